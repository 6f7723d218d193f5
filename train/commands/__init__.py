"""One file for each command. Each imports its work inside its function, so `--help` is instant."""
