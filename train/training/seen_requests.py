"""Which requests of which traces a policy has been trained on, so that none of them is scored."""

import hashlib
import warnings
from typing import Any

from leafcache.agents.policies.policy import Policy
from leafcache.envs import InputWarning, Scenario
from leafcache.envs.scenarios.episode import Episode

PREFIX = 5_000  # a trace is recognised by this many of its first requests


def seen_in_training(scenario: Scenario) -> list[dict[str, Any]]:
    """What training on the scenario sees of a trace; nothing for a generated workload."""
    if not scenario.workload.recorded:
        return []
    episode = scenario.episode(split="train")
    prefix = _digest(episode, min(PREFIX, episode.requests))
    return [
        {
            "requests": episode.requests,
            "opening": prefix,
            "all": _digest(episode, episode.requests),
        }
    ]


def seen_by_policy(policy: Policy) -> list[dict[str, Any]]:
    traces = policy.about.get("traces") if isinstance(policy.about, dict) else None
    listed = traces if isinstance(traces, list) else []
    return [seen for seen in listed if isinstance(seen, dict) and type(seen.get("requests")) is int]


def warn_if_seen(label: str, policy: Policy, scenario: Scenario) -> None:
    for seen in seen_by_policy(policy) if scenario.workload.recorded else []:
        episode, requests = scenario.episode(), seen["requests"]
        if requests > episode.warmup and seen.get("opening") == _digest(
            episode, min(PREFIX, requests)
        ):
            message = f"{label} was trained on the first {requests:,} requests of this trace, and "
            message += f"scoring starts after {episode.warmup:,}: its result is not a fair one"
            warnings.warn(message, InputWarning, stacklevel=1)


def _digest(episode: Episode, requests: int) -> str:
    digest = hashlib.sha256()
    for _, items in episode.blocks():
        digest.update(items[:requests].tobytes())
        if (requests := requests - len(items)) <= 0:
            break
    return digest.hexdigest()[:16]
