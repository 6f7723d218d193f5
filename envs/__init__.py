"""Scenarios, workloads, the simulation core and its PettingZoo and Gymnasium interfaces."""

from .errors import InputError, InputWarning
from .game.features import COLUMNS, OWN_COLUMNS
from .game.history import TIME_CONSTANTS
from .helpers.limits import require_memory
from .interfaces.aec import env
from .interfaces.custom import Decision, Step
from .interfaces.gym import gym_env
from .interfaces.ledger import Ledger, Returns
from .interfaces.parallel import parallel_env
from .interfaces.placement import placement_env
from .interfaces.placement_vector import placement_vector_env
from .interfaces.registration import register
from .interfaces.vector import vector_env
from .messages.digests import DIGEST_COLUMNS
from .messages.headers import HEADER_COLUMNS
from .placement.features import OWN_PLACEMENT_COLUMNS, PLACEMENT_COLUMNS
from .placement.inbox import MESSAGE_COLUMNS
from .scenarios.loading import load_scenario
from .scenarios.scenario import Scenario
from .workloads import ArrayStream, Stream, Workload

__all__ = [
    "COLUMNS",
    "DIGEST_COLUMNS",
    "HEADER_COLUMNS",
    "MESSAGE_COLUMNS",
    "OWN_COLUMNS",
    "OWN_PLACEMENT_COLUMNS",
    "PLACEMENT_COLUMNS",
    "TIME_CONSTANTS",
    "ArrayStream",
    "Decision",
    "InputError",
    "InputWarning",
    "Ledger",
    "Returns",
    "Scenario",
    "Step",
    "Stream",
    "Workload",
    "env",
    "gym_env",
    "load_scenario",
    "parallel_env",
    "placement_env",
    "placement_vector_env",
    "require_memory",
    "vector_env",
]

register()
