"""Rules for placement in time slots."""
