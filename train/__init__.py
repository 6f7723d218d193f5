"""Training runs, comparisons, sweeps, reports and the command line."""
