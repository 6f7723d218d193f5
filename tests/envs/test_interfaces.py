"""What all four interfaces promise alike."""

import copy
import pickle

import numpy as np
import pytest
from clusters import listed, random_cluster, small
from playing import INTERFACES, play, step

from leafcache.envs import COLUMNS, InputError, env, gym_env, parallel_env

pytestmark = pytest.mark.filterwarnings("ignore::leafcache.envs.InputWarning")
every_interface = pytest.mark.parametrize("make", INTERFACES)
both_rewards = pytest.mark.parametrize("reward", ["shared", "marginal"])


def started(make, scenario, seed=0, **options):
    interface = make(scenario, **options)
    interface.reset(seed=seed)
    return interface


@every_interface
@both_rewards
@pytest.mark.parametrize("view", ["cluster", "local"])
def test_changing_only_future_requests_changes_no_observation(make, reward, view):
    rng, present = np.random.default_rng(0), 300
    sizes, past = rng.integers(1, 4, 90), rng.integers([3, 60], size=(present, 2))

    def seen(future):
        requests = np.vstack([past, rng.integers([3, 90], size=(future, 2))])
        scenario = listed(*requests.T, sizes, leaf_capacity=32)
        interface, record = started(make, scenario, reward=reward, view=view), []
        for observations, _ in play(interface):
            if np.expm1(observations[..., COLUMNS.index("elapsed")].max()) > present + 0.5:
                return record
            record.append((observations, interface.state()))

    first, second = seen(future=100), seen(future=700)
    assert len(first) > 50
    np.testing.assert_equal(first, second)


def test_observations_do_not_depend_on_how_items_are_numbered():
    rng = np.random.default_rng(1)
    leaf, item, renamed = rng.integers(3, size=400), rng.zipf(1.2, 400) % 80, rng.permutation(80)
    one, other = (
        listed(leaf, items, np.ones(80), leaf_capacity=15) for items in (item, renamed[item])
    )
    np.testing.assert_equal(list(play(started(gym_env, one))), list(play(started(gym_env, other))))


def test_the_local_view_hides_what_other_leaves_ask_of_their_own_caches():
    def last_observation(at_leaf_1, view):
        leaf, item = [1, 1, 0, *[1] * 3, 0], [0, 1, 0, *at_leaf_1, 1]
        scenario = listed(leaf, item, np.ones(2), leaf_capacity=[1, 2])
        return gym_env(scenario, view=view).reset(seed=0)[0]

    for view, alike in (("local", True), ("cluster", False)):
        one, other = last_observation([0, 0, 0], view), last_observation([1, 1, 1], view)
        assert np.array_equal(one, other) == alike


@every_interface
@both_rewards
@pytest.mark.parametrize(
    "clone", [copy.deepcopy, lambda interface: pickle.loads(pickle.dumps(interface))]
)
def test_a_copy_made_in_mid_episode_goes_on_alike_and_apart(make, reward, clone):
    parent = {"cluster__parent_capacity": "20 items", "cluster__parent_policy": "agent"}
    scenario = small("mixed-sizes", **({} if make is INTERFACES[-1] else parent))
    interface = started(make, scenario, reward=reward)
    for _ in range(40):
        step(interface, 1)
    twin = clone(interface)
    rest = list(play(interface))
    interface.reset()
    next_episode = step(interface, 1)
    del interface
    np.testing.assert_equal(list(play(twin)), rest)
    twin.reset()
    np.testing.assert_equal(step(twin, 1), next_episode)


@every_interface
def test_an_episode_with_no_decision_takes_one_step_and_pays_its_savings(make):
    interface = started(make, listed([0, 0, 1], [0, 0, 0], [5, 5], leaf_capacity=10))
    observations, rewards, ended = step(interface, 3)
    assert ended and not observations.any()
    assert set(rewards) == {5 * 3 + 5 * 2}


@every_interface
def test_rewards_count_in_item_sizes_and_are_paid_in_the_warm_up_too(make):
    interface = started(make, small("paper", cluster__leaves=1, workload__items=1))
    assert sum(rewards[0] for _, rewards in play(interface)) == pytest.approx(399 * 3)


@every_interface
@pytest.mark.parametrize("action", [-1, 13, 1.5, None, "1"])
def test_an_action_outside_the_space_raises_and_changes_nothing(make, action):
    interface, untouched = started(make, small()), started(make, small())
    with pytest.raises(InputError, match="action"):
        step(interface, action)
    np.testing.assert_equal(step(interface, 1), step(untouched, 1))


@every_interface
@pytest.mark.parametrize(
    "use",
    [
        lambda interface: step(interface, 0),
        lambda f: f.state(),
        lambda f: f.render(),
        lambda f: f.action_masks(),
    ],
)
def test_use_before_reset_says_what_to_do(make, use):
    with pytest.raises(RuntimeError, match="reset"):
        use(make(small(), render_mode="ansi"))


@pytest.mark.parametrize("make", [env, parallel_env, gym_env])
def test_a_step_after_the_end_says_what_to_do(make):
    list(play(interface := started(make, small())))
    while make is env and interface.agents:
        interface.step(None)
    with pytest.raises(RuntimeError, match="reset"):
        step(interface, 0)


def test_a_round_needs_an_action_from_every_agent_that_must_decide():
    interface = started(parallel_env, small())
    with pytest.raises(InputError, match="no action for leaf_"):
        interface.step({})
    with pytest.raises(InputError, match="did you mean 'leaf_"):
        interface.step({"leaf0": 0})


@every_interface
def test_a_seed_fixes_this_episode_and_those_that_follow(make):
    def first_steps(seed):
        interface = started(make, small(), seed)
        first = step(interface, 1)[0]
        interface.reset()
        return first, step(interface, 1)[0]

    np.testing.assert_equal(first_steps(5), first_steps(5))
    assert not np.array_equal(*first_steps(5))
    assert not np.array_equal(first_steps(5)[0], first_steps(6)[0])


@every_interface
def test_unseeded_copies_of_a_new_environment_play_different_episodes(make):
    """SuperSuit fills its vector environments with such copies."""
    one = make(small())
    other = copy.deepcopy(one)
    one.reset()
    other.reset()
    assert not np.array_equal(step(one, 1)[0], step(other, 1)[0])


@pytest.mark.parametrize("seed", range(3))
def test_gym_env_asks_for_the_decisions_of_env_in_the_same_order(seed):
    scenario = random_cluster(seed, "agent")
    many, one = started(env, scenario), gym_env(scenario)
    (rows, info), truncated, rng = one.reset(seed=0), False, np.random.default_rng(0)
    while not truncated:
        assert many.agent_selection == many.possible_agents[info["agent"]]
        np.testing.assert_equal((many.last()[0], many.action_masks()), (rows, one.action_masks()))
        many.step(action := rng.integers(13))
        rows, reward, _, truncated, info = one.step(action)
        assert many.rewards["leaf_0"] == reward
    assert many.infos["leaf_0"]["savings"] == info["savings"]


@every_interface
def test_own_columns_and_rewards_replace_the_built_in_ones(make):
    def is_request(decision):
        leaves, items = decision.past(50)
        assert len(leaves) == min(50, decision.time)
        return 2 * decision["is_request"] * np.isin(decision.items, items)

    own = started(make, small(), columns=["held", is_request], reward=lambda step: -step.saved)
    assert own.columns == ("held", "is_request")
    built_in = [COLUMNS.index("held"), COLUMNS.index("is_request")]
    for (rows, rewards), usual in zip(play(own), play(started(make, small())), strict=True):
        np.testing.assert_equal((rows, rewards), (usual[0][..., built_in] * [1, 2], -usual[1]))


@pytest.mark.parametrize("make", INTERFACES[:3])
def test_an_own_reward_is_told_of_every_request_once(make):
    interface = started(make, small(), reward=lambda s: s.local_hits + s.peer_hits + s.misses)
    assert sum(rewards[0] for _, rewards in play(interface)) == 400


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"rewards": "shared"}, "did you mean 'reward'"),
        ({"reward": "margin"}, "did you mean 'marginal'"),
        ({"view": "global"}, "unknown view"),
        ({"candidates": 3}, "8 to 10,000"),
        ({"columns": ["sole"]}, "did you mean 'sole_copy'"),
        ({"columns": "sole_copy"}, "list"),
        ({"columns": []}, "empty"),
        ({"horizon": 0}, "horizon"),
        ({"horizon": "long"}, "horizon"),
        ({"render_mode": "png"}, "unknown render_mode"),
        ({"split": "training"}, "did you mean 'train'"),
    ],
)
def test_a_bad_option_is_named(options, message):
    with pytest.raises(InputError, match=message):
        env(small(), **options)
