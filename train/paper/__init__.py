"""The experiments of the paper's section VI, computed by this package."""

from .writing import write_figures

__all__ = ["write_figures"]
