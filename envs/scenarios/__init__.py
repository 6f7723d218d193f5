"""From what a user states to episodes: presets, files, the cluster's settings, and seeds."""
