from .adapters.epymarl import as_epymarl
from .adapters.sb3 import as_sb3
from .adapters.wrappers import as_agilerl, as_tianshou
from .learner import Learner
from .learners.networks import standardise
from .policies.loading import load_policy
from .policies.policy import Policy

__all__ = [
    "Learner",
    "Policy",
    "as_agilerl",
    "as_epymarl",
    "as_sb3",
    "as_tianshou",
    "load_policy",
    "standardise",
]
