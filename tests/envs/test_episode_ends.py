"""The options that make an episode's first and last steps fit to learn from."""

import numpy as np
import pytest
from clusters import small
from playing import INTERFACES, play

from leafcache.envs import InputError, InputWarning, env, gym_env, parallel_env

LAST = {"final_observation": "last"}


def episode(make, **options):
    interface = make(small(), **options)
    interface.reset(seed=0)
    return [np.array(part) for part in zip(*play(interface), strict=True)]


@pytest.mark.parametrize("make", INTERFACES)
def test_unpaid_filling_lowers_the_first_reward_by_what_was_saved_before_it(make):
    (seen, paid), (seen_too, unpaid) = episode(make), episode(make, pay_filling=False)
    interface = make(small())
    interface.reset(seed=0)
    simulation = getattr(interface, "simulation", None) or interface.simulations[0]
    filling = simulation.game.network.saved * simulation.game.reward_scale
    assert paid[0, 0] - unpaid[0, 0] == pytest.approx(filling) and filling > 5
    np.testing.assert_equal((seen, paid[1:]), (seen_too, unpaid[1:]))


@pytest.mark.parametrize("make", INTERFACES)
def test_an_own_reward_is_not_told_of_unpaid_filling(make):
    def requests(step):
        return step.local_hits + step.peer_hits + step.misses

    assert episode(make, reward=requests)[1][0, 0] > 30
    assert 0 < episode(make, reward=requests, pay_filling=False)[1][0, 0] < 10


@pytest.mark.parametrize("make", INTERFACES)
@pytest.mark.parametrize("options", [{}, {"columns": ["held", "since_last"]}])
def test_the_final_observation_is_blank_or_each_agents_last_decision(make, options):
    (blank, paid), (last, paid_too) = episode(make, **options), episode(make, **options, **LAST)
    np.testing.assert_equal((blank[:-1], paid), (last[:-1], paid_too))
    blank, last = (seen.reshape(len(seen), -1, *seen.shape[-2:]) for seen in (blank, last))
    ended = [index for index, rows in enumerate(blank[-1]) if not rows.any()]
    assert len(ended) == 3 or (ended and make not in (env, parallel_env))
    for index in ended:
        decisions = [rows for rows in blank[:, index] if rows.any()]
        np.testing.assert_equal(last[-1, index], decisions[-1])


def test_the_last_decision_comes_with_its_mask_and_agent_whatever_the_caller_did_to_it():
    cluster, truncated = gym_env(small(), **LAST), False
    rows, info = cluster.reset(seed=0)
    while not truncated:
        before = rows.copy(), info["action_mask"].copy(), info["agent"]
        rows[:] = info["action_mask"][:] = 0
        rows, _, _, truncated, info = cluster.step(1)
    np.testing.assert_equal((rows, info["action_mask"], info["agent"]), before)


def test_the_last_round_shows_the_masks_of_the_last_decisions():
    cluster = parallel_env(small(), **LAST)
    cluster.reset(seed=0)
    while cluster.agents:
        *_, infos = cluster.step(dict.fromkeys(cluster.agents, 1))
    for agent, mask in cluster.action_masks().items():
        assert mask.all() and infos[agent]["action_mask"].all()


@pytest.mark.parametrize("make", [env, parallel_env, gym_env])
def test_an_option_of_reset_is_not_ignored_in_silence(make):
    with pytest.warns(InputWarning, match="ignores 'stagger'"):
        make(small()).reset(options={"stagger": 1000})


@pytest.mark.parametrize("options", [{"pay_filling": "no"}, {"final_observation": "next"}])
def test_a_bad_value_is_named(options):
    with pytest.raises(InputError, match=next(iter(options))):
        env(small(), **options)
