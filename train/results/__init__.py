"""What results consist of, their statistics, and their tables as text."""
