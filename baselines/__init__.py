"""Local-Greedy, classic policies, the LP optimum, bounds, and the means to write a rule."""

import lazy_loader

# The names are listed in __init__.pyi, and imported on first use so that `list` starts at once.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
