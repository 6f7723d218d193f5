"""From what a user calls a policy to its figures, for `compare`, `sweep` and `bench` alike."""
