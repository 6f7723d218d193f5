"""One file for each learning algorithm, and the torch networks that they train."""
