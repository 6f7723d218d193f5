"""Trained policies: how they score, how they are stored, and how they play. No torch."""
