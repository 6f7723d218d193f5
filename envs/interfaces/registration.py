"""The environments' ids in the registries of Gymnasium and PettingZoo."""

import gymnasium
import pettingzoo

from .options import VERSION

ID = f"leafcache-v{VERSION}"
PLACEMENT_ID = f"leafcache-placement-v{VERSION}"


def register() -> None:
    gymnasium.register(ID, "leafcache.envs:gym_env", vector_entry_point="leafcache.envs:vector_env")
    if hasattr(pettingzoo, "register"):  # from 1.27 on
        pettingzoo.register("aec", ID, "leafcache.envs:env")
        pettingzoo.register("parallel", ID, "leafcache.envs:parallel_env")
        pettingzoo.register("parallel", PLACEMENT_ID, "leafcache.envs:placement_env")
