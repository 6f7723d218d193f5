"""The defaults of `solve`, apart from it so that `--help` shows them without loading a solver."""

TIME_LIMIT = 60.0  # seconds
METHOD = "auto"
SEED = 0
