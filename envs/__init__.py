"""Scenarios, workloads, the simulation core and its PettingZoo and Gymnasium faces."""

from .aec import ClusterEnv as env
from .custom import Decision, Step
from .errors import InputError, InputWarning
from .game.features import COLUMNS
from .game.history import TIME_CONSTANTS
from .loading import load_scenario
from .parallel import ParallelClusterEnv as parallel_env
from .registration import register
from .scenario import Scenario
from .single import GymClusterEnv as gym_env
from .vector import VectorClusterEnv as vector_env
from .workloads import ArrayStream, Stream, Workload

__all__ = [
    "COLUMNS",
    "TIME_CONSTANTS",
    "ArrayStream",
    "Decision",
    "InputError",
    "InputWarning",
    "Scenario",
    "Step",
    "Stream",
    "Workload",
    "env",
    "gym_env",
    "load_scenario",
    "parallel_env",
    "vector_env",
]

register()
