from .policy import Policy, load_policy
from .sb3 import as_sb3

__all__ = ["Policy", "as_sb3", "load_policy"]
