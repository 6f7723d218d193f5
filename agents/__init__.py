"""Networks, learners and saved policies."""
