from .adapters.epymarl import as_epymarl
from .adapters.sb3 import as_sb3
from .adapters.wrappers import as_agilerl, as_tianshou
from .exchanging import exchange
from .learner import Learner
from .networks import Mlp, standardise
from .policies.loading import load_policy
from .policies.policy import Policy
from .policies.rollout import Rollout
from .scorer_learner import ScorerLearner, policy_of

__all__ = [
    "Learner",
    "Mlp",
    "Policy",
    "Rollout",
    "ScorerLearner",
    "as_agilerl",
    "as_epymarl",
    "as_sb3",
    "as_tianshou",
    "exchange",
    "load_policy",
    "policy_of",
    "standardise",
]
