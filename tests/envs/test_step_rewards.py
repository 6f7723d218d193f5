"""A step's duration, and the rewards that rank policies as the score does."""

import copy
from functools import partial

import numpy as np
import pytest
from clusters import small
from playing import INTERFACES

from leafcache.envs import COLUMNS, InputError, env, gym_env, parallel_env, vector_env

pytestmark = pytest.mark.filterwarnings("ignore::leafcache.envs.InputWarning")
COUNT, SOLE = COLUMNS.index("cluster_count_250"), COLUMNS.index("sole_copy")
SHORTER = {"workload.requests": 30_000, "workload.warmup": 10_000}


def least_asked(rows, mask, duplicate):
    worth = np.expm1(rows[:, COUNT]) * np.where(rows[:, SOLE], 1, duplicate)
    return int(np.where(mask, worth, np.inf).argmin())


cooperative, selfish = partial(least_asked, duplicate=0.06), partial(least_asked, duplicate=1)


def steps(played, policy=cooperative, seed=0):
    """An episode's rewards and durations. A step's individual rewards are summed."""
    total = sum if played.reward == "individual" else max
    paid, ended, start = [], False, played.reset(seed=seed)
    while not ended:
        if isinstance(played, env):
            rows, *_, info = played.last()
            played.step(policy(rows, info["action_mask"]))
            [duration] = {info["duration"] for info in played.infos.values()}
            reward, ended = total(played.rewards.values()), played.truncations["leaf_0"]
        elif isinstance(played, parallel_env):
            seen, infos = start
            actions = {a: policy(seen[a], infos[a]["action_mask"]) for a in played.agents}
            seen, rewards, _, _, infos = played.step(actions)
            [duration] = {info["duration"] for info in infos.values()}
            start, reward, ended = (seen, infos), total(rewards.values()), not played.agents
        elif isinstance(played, gym_env):
            rows, reward, _, ended, info = played.step(policy(start[0], start[1]["action_mask"]))
            start, duration = (rows, info), info["duration"]
        else:
            actions = list(map(policy, start[0], start[1]["action_mask"]))
            rows, rewards, _, cut_off, info = played.step(actions)
            start, reward, duration = (rows, info), rewards[0], info["duration"][0]
            ended = cut_off[0]
        paid.append((reward, duration))
    return np.array(paid).T


@pytest.mark.parametrize("interface", INTERFACES)
def test_only_the_differential_reward_ranks_cooperation_above_selfishness(interface):
    make = partial(interface, "v1-cluster-shots", overrides=SHORTER)
    (better, short), (worse, long) = (steps(make(), policy) for policy in (cooperative, selfish))
    assert better.sum() > worse.sum() and short.sum() == long.sum() == 30_000
    assert better.mean() < worse.mean()

    rate = (better.sum() + worse.sum()) / 60_000
    fixed = make(reward="differential", reward_rate=rate)
    assert steps(fixed, cooperative)[0].mean() > 0 > steps(fixed, selfish)[0].mean()
    running = make(reward="differential")
    steps(running, selfish)
    assert steps(running, cooperative)[0].mean() > 0 > steps(running, selfish)[0].mean()


@pytest.mark.parametrize("interface", INTERFACES)
def test_the_individual_reward_misleads_as_the_shared_does_until_a_rate_is_subtracted(interface):
    played = interface("v1-cluster-shots", overrides=SHORTER, reward="individual")
    (better, short), (worse, long) = (steps(played, policy) for policy in (cooperative, selfish))
    assert better.sum() > worse.sum() and better.mean() < worse.mean()
    rate = (better.sum() + worse.sum()) / 60_000
    assert (better - rate * short).mean() > 0 > (worse - rate * long).mean()


@pytest.mark.parametrize("pay_filling", [True, False])
@pytest.mark.parametrize("interface", INTERFACES)
def test_the_rate_is_fixed_or_the_mean_of_all_episodes_so_far(interface, pay_filling):
    make = partial(interface, small("mixed-sizes"), pay_filling=pay_filling)
    running, saved, requests = make(reward="differential"), 0.0, 0
    for seed in (3, 4):
        shared, durations = steps(make(), seed=seed)
        fixed = steps(make(reward="differential", reward_rate=0.7), seed=seed)
        assert fixed[0] == pytest.approx(shared - 0.7 * durations)
        totals, times = steps(make(pay_filling=True), seed=seed).cumsum(axis=1)
        rates = (saved + totals) / (requests + times)
        running = copy.deepcopy(running)
        assert steps(running, seed=seed)[0] == pytest.approx(shared - rates * durations, abs=1e-9)
        saved, requests = saved + totals[-1], requests + times[-1]


@pytest.mark.parametrize("reward", ["shared", "marginal", "individual", lambda step: step.duration])
@pytest.mark.parametrize("interface", INTERFACES)
def test_the_durations_cover_the_requests_that_are_paid_for(interface, reward):
    scenario = small("mixed-sizes")
    paid, whole = steps(interface(scenario, reward=reward))
    unfilled = steps(interface(scenario, reward=reward, pay_filling=False))[1]
    assert whole.sum() == scenario.workload.requests and 0 in whole
    assert unfilled[0] < whole[0] and np.array_equal(unfilled[1:], whole[1:])
    assert not callable(reward) or np.array_equal(paid, whole)


@pytest.mark.parametrize("mode", ["NextStep", "SameStep"])
def test_a_cluster_of_many_is_paid_as_one_alone_from_episode_to_episode(mode):
    options = {"reward": "differential", "split": "train"}
    scenario = small(workload__requests=300, workload__warmup=0)
    many, one = (
        vector_env(scenario, 3, autoreset_mode=mode, **options),
        gym_env(scenario, **options),
    )
    assert many.reset(seed=5)[1]["duration"][0] == one.reset(seed=5)[1]["duration"] == 0
    for _ in range(3):
        ended = False
        while not ended:
            _, reward, _, ended, info = one.step(1)
            _, rewards, _, _, infos = many.step([1, 1, 1])
            of_step = infos["final_info"] if ended and mode == "SameStep" else infos
            assert (rewards[0], of_step["duration"][0]) == (reward, info["duration"])
        one.reset()
        if mode == "NextStep":
            _, rewards, _, _, infos = many.step([1, 1, 1])
            assert rewards[0] == infos["duration"][0] == 0


def test_no_time_has_passed_before_the_first_step():
    (turns := env(small())).reset(seed=0)
    assert turns.last()[4]["duration"] == 0
    assert parallel_env(small()).reset(seed=0)[1]["leaf_0"]["duration"] == 0


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"reward_rate": 1.0}, 'needs reward="differential"'),
        ({"reward": "differential", "reward_rate": np.nan}, "finite number"),
        ({"reward": "differential", "reward_rate": "1"}, "finite number"),
        ({"reward": "diferential"}, "did you mean 'differential'"),
    ],
)
def test_a_wrong_option_is_named(options, cause):
    with pytest.raises(InputError, match=cause):
        gym_env(small(), **options)
