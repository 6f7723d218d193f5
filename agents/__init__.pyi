from .adapters.sb3 import as_sb3
from .policies.policy import Policy, load_policy

__all__ = ["Policy", "as_sb3", "load_policy"]
