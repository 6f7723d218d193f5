"""What each piece of `envs/jit` is worth: `python -m benchmarks.machinery`."""
