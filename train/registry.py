"""The names that the commands accept. Nothing heavy is imported to list them."""

from importlib.util import find_spec
from pathlib import Path

from leafcache.agents.registry import FRAMEWORKS, LEARNERS
from leafcache.baselines.registry import BASELINES

from .tasks.suites import all_tasks

NETWORKS = {
    "pretrained": "The policy that ships with leafcache, trained on synthetic workloads alone",
    "pretrained-v1": "The same policy, under a name that will always mean these weights",
    "pretrained-v2": "Trained further, also for moving demand and expensive peer links; "
    "0.93 to 0.98 of the strongest rule where tastes move quickly",
    "online": "Starts from pretrained, and learns on from the past while it is replayed",
    "untrained": "A network before any training, as a control",
}


def available() -> dict[str, dict[str, str]]:
    """The presets, tasks, baselines, learners and ready networks, each with a line on it."""
    envs = find_spec("leafcache.envs")  # locates the package without importing numba
    assert envs and envs.origin
    presets = sorted(Path(envs.origin).parent.joinpath("scenarios", "presets").glob("*.toml"))
    return {
        "scenarios": {path.stem: path.read_text().splitlines()[0].strip("# .") for path in presets},
        "tasks": {name: f"{task.summary}; {task.view} view" for name, task in all_tasks().items()},
        "baselines": {name: baseline.summary for name, baseline in BASELINES.items()},
        "learners": {name: summary for name, (_, summary) in LEARNERS.items()},
        "frameworks": {name: summary for name, (_, summary) in FRAMEWORKS.items()},
        "networks": dict(NETWORKS),
    }
