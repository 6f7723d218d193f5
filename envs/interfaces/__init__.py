"""The four environments, and what they share: options, episodes, users' functions and rendering."""
