"""The numba machinery under all compiled code. Nothing here knows about caches."""
