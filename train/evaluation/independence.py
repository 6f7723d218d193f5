"""The check that a cache's actions follow from what it is shown, and from nothing else.

The policy's first calls in an episode are recorded. A fresh copy of it then gets the same calls,
but half of the caches are shown rows from other moments. The other half must answer as before.
"""

import contextlib
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from leafcache.agents.learner import simulation_of
from leafcache.agents.policies.playing import Player, Slot
from leafcache.envs import Scenario
from leafcache.envs.scenarios.episode import Episode

Trial = Callable[[], AbstractContextManager[Player]]  # each time in the same state
CALLS_IN_TURNS, ROUNDS, SLOT_STEPS = 1_500, 300, 30  # that are recorded
ACT = -1  # in place of a column's index


@dataclass(frozen=True)
class Call:
    function: int  # ACT, or a column's index
    agent: int | None  # None for a call that acts for all
    arguments: tuple[Any, ...]


class EnoughCalls(BaseException):
    """Ends the recording. A policy's own `except Exception` does not catch it."""


def find_leak(trial: Trial, scenario: Scenario, episode: Episode) -> str | None:
    """Why the policy is no decentralised one, or None if no sign of that was found."""
    with trial() as player:
        names = simulation_of(scenario, player.options).agents
        calls, answers = _record(player, names, scenario, episode)
    numbers = np.arange(len(names))
    for bit in range((len(names) - 1).bit_length()):  # any two agents differ in some bit
        for changed in (numbers >> bit & 1 == 0, numbers >> bit & 1 == 1):
            found = _answers(trial, _perturbed(calls, changed))
            if (agent := _first_to_differ(answers, found, ~changed)) is None:
                continue
            if _first_to_differ(answers, _answers(trial, calls), ~changed) is not None:
                return (
                    "it answers the same observations differently each time, so it cannot be "
                    "checked for sharing between caches; seed its generator"
                )
            return (
                f"what it does for {names[agent]} changes with what other caches are shown. Keep "
                "state in the policy's own attributes, and read only an agent's own rows in a round"
            )
    return None


def _record(
    player: Player, names: list[str], scenario: Scenario, episode: Episode
) -> tuple[list[Call], list[Any]]:
    calls, answers = list[Call](), list[Any]()
    limit = SLOT_STEPS if scenario.slots else ROUNDS if player.in_rounds else CALLS_IN_TURNS
    acts = iter(range(limit))

    def recording(index: int, function: Callable[..., Any]) -> Callable[..., Any]:
        def recorded(*arguments: Any) -> Any:
            if index == ACT and next(acts, None) is None:
                raise EnoughCalls
            agent = None if player.in_rounds else arguments[-1]
            agent = agent if index == ACT else names.index(arguments[0].agent)
            call = Call(index, agent, _copied(arguments))
            answer = function(*arguments)
            calls.append(call)
            answers.append(_as_arrays(call, answer))
            return answer

        return recorded

    options = dict(player.options)
    if any(map(callable, columns := options.get("columns", ()))):
        options["columns"] = [
            recording(index, one) if callable(one) else one for index, one in enumerate(columns)
        ]
    with contextlib.suppress(EnoughCalls):
        replace(player, options=options, act=recording(ACT, player.act)).play(scenario, episode)
    return calls, answers


def _answers(trial: Trial, calls: list[Call]) -> list[Any]:
    with trial() as player:
        functions = [*player.options.get("columns", ()), player.act]
        return [_answer(functions[call.function], call) for call in calls]


def _answer(function: Callable[..., Any], call: Call) -> dict[int, np.ndarray]:
    """A policy may fail on rows that no episode would show in this order. It then has no answer."""
    try:
        return _as_arrays(call, function(*_copied(call.arguments)))
    except Exception:
        return {}


def _copied(arguments: tuple[Any, ...]) -> tuple[Any, ...]:
    return tuple(one.copy() if isinstance(one, np.ndarray) else one for one in arguments)


def _as_arrays(call: Call, answer: Any) -> dict[int, np.ndarray]:
    """By agent. In a round, only those that must decide have an action."""
    if call.agent is not None:
        return {call.agent: _as_array(answer)}
    is_slot, masks = len(call.arguments) == len(Slot._fields), call.arguments[1]
    return {agent: _as_array(one) for agent, one in enumerate(answer) if is_slot or masks[agent, 1]}


def _as_array(action: Any) -> np.ndarray:
    return np.array(action.tolist() if hasattr(action, "tolist") else action, dtype=float)


def _first_to_differ(answers: list[Any], found: list[Any], watched: np.ndarray) -> int | None:
    for expected, given in zip(answers, found, strict=True):
        for agent, one in expected.items():
            other = given.get(agent, one)
            if not watched[agent] or np.array_equal(one, other):
                continue
            if one.shape != other.shape or not np.allclose(one, other, 1e-4, 1e-6, equal_nan=True):
                return agent
    return None


def _perturbed(calls: list[Call], changed: np.ndarray) -> list[Call]:
    """The masks stay, so that a policy draws as many random numbers as before."""
    perturbed = [replace(call, arguments=_copied(call.arguments)) for call in calls]
    for (agent, *_), indices in _alike(calls).items():
        others = np.roll(indices, len(indices) // 2) if changed[agent] else ()
        for index, other in zip(indices, others, strict=False):
            target, source = perturbed[index], calls[other].arguments
            if target.function != ACT:
                perturbed[index] = calls[other]
                continue
            part = agent if target.agent is None else ...
            rows, new = target.arguments[0][part], source[0][part]
            in_use = rows.any(axis=-1) & new.any(axis=-1)
            rows[in_use] = new[in_use]
            if len(source) == len(Slot._fields):
                Slot(*target.arguments).inbox[agent] = Slot(*source).inbox[agent]
    return perturbed


def _alike(calls: list[Call]) -> dict[tuple[int, ...], list[int]]:
    """The indices of the calls that can take each other's rows, by agent and kind."""
    groups = defaultdict(list)
    for index, call in enumerate(calls):
        for key in _kinds(call):
            groups[key].append(index)
    return groups


def _kinds(call: Call) -> Iterator[tuple[int, ...]]:
    if call.agent is not None:
        length = 0 if call.function == ACT else len(call.arguments[0].items)
        yield call.agent, call.function, length
    elif len(call.arguments) == len(Slot._fields):
        yield from enumerate(Slot(*call.arguments).talking.tolist())
    else:
        yield from ((agent, ACT) for agent in np.flatnonzero(call.arguments[1][:, 1]).tolist())


def as_cluster_view(reason: str) -> dict[str, str]:
    """What joins the results of a policy that turns out to know more than its view."""
    note = f"is judged with the cluster's view, because {reason}"
    return {"view": "cluster", "leak": reason, "note": note}
