"""The game of placement in time slots."""
