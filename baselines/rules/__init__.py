"""Rules that need no estimate of demand: one small file each."""
