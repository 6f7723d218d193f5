"""What stored results say about where they came from."""

import platform
from importlib import metadata

from leafcache.envs.interfaces.options import VERSION

LIBRARIES = ("leafcache", "numpy", "numba", "highspy", "torch", "stable-baselines3", "gymnasium")


def versions() -> dict[str, str]:
    found = {name: next(iter(metadata.distributions(name=name)), None) for name in LIBRARIES}
    installed = {name: library.version for name, library in found.items() if library}
    return {
        "environment": f"leafcache_v{VERSION}",
        "python": platform.python_version(),
        **installed,
    }
