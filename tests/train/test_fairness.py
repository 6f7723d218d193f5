"""No policy gets an unfair result by accident: each is scored as trained, or the user is told."""

import numpy as np
import pytest
from clusters import small
from playing import INTERFACES, decisions, each_by_lot
from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import VecNormalize

from leafcache.agents import as_sb3
from leafcache.envs import InputError, InputWarning, env, gym_env, parallel_env, vector_env
from leafcache.envs.game.labels import labels
from leafcache.train.evaluation.leakage import warn_if_played
from leafcache.train.evaluation.own_policy import OwnPolicy

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("error::leafcache.envs.InputWarning")]
SCENARIO = small()


def scored(policy, seed=0):
    (own := OwnPolicy(policy, "mine", SCENARIO)).check()
    return own(SCENARIO.episode(seed)).savings


def by_hand(cluster, act):
    """The savings of `act(rows, mask, cache)` in the user's own loop."""
    cluster.simulation.monitor, shown = None, {}
    for cache, rows, _ in decisions(cluster, lambda cache, mask: act(shown[cache], mask, cache)):
        shown[cache] = rows
    return cluster.simulation.outcome().savings


def play(cluster, seed):
    list(decisions(cluster, each_by_lot(), seed))


class Counting:
    """Keeps the items that its own column has been shown most often."""

    def __init__(self):
        self.seen, self.env_options = {}, {"columns": [self.count]}

    def count(self, decision):
        self.seen[decision.items[0]] = self.seen.get(decision.items[0], 0) + 1
        return [self.seen.get(item, 0) for item in decision.items]

    def act(self, observation, action_mask):
        assert self.seen, "the column belongs to another instance"
        return np.where(action_mask, observation[:, 0], np.inf).argmin()


def test_a_class_starts_every_episode_afresh_with_its_own_columns():
    policy = OwnPolicy(Counting, "mine", SCENARIO)
    for seed in (0, 1, 0):
        assert policy(SCENARIO.episode(seed)).savings == scored(Counting(), seed)


def test_an_object_that_has_met_the_requests_before_draws_a_warning():
    scored(policy := Counting())
    with pytest.warns(InputWarning, match="has played these requests before"):
        scored(policy)


def test_no_label_is_shared_between_seeds_or_splits():
    episodes = [SCENARIO.episode(seed, split) for seed in range(4) for split in ("train", "test")]
    assert len({*np.concatenate([labels(np.arange(500), one) for one in episodes])}) == 8 * 500


@pytest.mark.parametrize("interface", INTERFACES)
def test_scoring_requests_that_were_played_draws_a_warning(interface):
    play(interface(SCENARIO, split="train"), 0)
    play(interface(SCENARIO), 7)
    warn_if_played("mine", SCENARIO, [0, 1])
    with pytest.warns(InputWarning, match='already played .* test seed 7.*split="train"'):
        warn_if_played("mine", small(cluster__leaf_capacity="9 items"), [0, 7])


def test_a_traces_warm_up_may_be_played_freely():
    trace = {"item": np.random.default_rng(0).zipf(1.3, 5000) % 300}
    cluster = gym_env(trace, {"cluster.leaf_capacity": 5}, split="train")
    play(cluster, 0)
    warn_if_played("mine", cluster.scenario, [0])
    play(gym_env(cluster.scenario), 3)
    with pytest.warns(InputWarning, match="scored requests of this trace"):
        warn_if_played("mine", cluster.scenario, [0])


@pytest.mark.parametrize("interface", [env, parallel_env, gym_env])
def test_evaluating_on_the_test_split_is_quiet_but_training_on_it_is_not(interface):
    cluster = interface(SCENARIO)
    for seed in (0, 1, 2, 2):
        play(cluster, seed)
    for seed in (2, None):
        with pytest.warns(InputWarning, match='from one episode to the next.*split="train"'):
            play(cluster, seed)
    with pytest.warns(InputWarning, match="pays the marginal reward"):
        interface(SCENARIO, reward="marginal")
    training = interface(SCENARIO, split="train", reward="marginal")
    for seed in (0, 0, 0, None):
        play(training, seed)


def test_handing_the_test_split_to_a_learner_draws_a_warning():
    with pytest.warns(InputWarning, match="handed to stable-baselines3"):
        as_sb3(vector_env(SCENARIO, 2))
    with pytest.warns(InputWarning, match="mine was trained on the test split"):
        scored(PPO("MlpPolicy", gym_env(SCENARIO)))


def lively(model):
    """An untrained model all but ignores its observation, unless its last layer is enlarged."""
    model.policy.action_net.weight.data *= 1000
    return model


def predicting(model):
    return lambda rows, mask, cache: model.predict(rows, deterministic=True)[0]


@pytest.mark.parametrize("view", ["local", "own"])
def test_a_model_is_scored_in_the_view_that_it_was_made_for_even_once_saved(view, tmp_path):
    options = {"view": view, "listing": "random", "candidates": 5}
    model = lively(PPO("MlpPolicy", gym_env(SCENARIO, split="train", **options), seed=0))
    model.save(tmp_path / "model")
    expected = by_hand(gym_env(SCENARIO, **options), predicting(model))
    for policy in (model, PPO.load(tmp_path / "model")):
        assert scored(policy) == expected
        assert OwnPolicy(policy, "mine", SCENARIO).check() == view


def test_a_model_gets_its_observations_normalised_as_in_training():
    clusters = VecNormalize(as_sb3(vector_env(SCENARIO, 2, split="train")))
    model = lively(PPO("MlpPolicy", clusters, n_steps=32, n_epochs=1, seed=0).learn(64))
    act, plain = predicting(model), gym_env(SCENARIO)
    expected = by_hand(plain, lambda rows, *rest: act(clusters.normalize_obs(rows), *rest))
    assert scored(model) == expected != by_hand(plain, act)


def test_a_model_that_cannot_be_scored_as_trained_is_refused():
    model = PPO("MlpPolicy", gym_env(SCENARIO, split="train", columns=[lambda decision: 1]))
    with pytest.raises(InputError, match="columns of your own"):
        scored(model)
    model = PPO("MlpPolicy", gym_env(SCENARIO, split="train"))
    model.set_env(gym_env(SCENARIO, split="train", view="local"))
    with pytest.raises(InputError, match="with another view"):
        scored(model)


def test_a_recurrent_model_keeps_its_state():
    contrib = pytest.importorskip("sb3_contrib")
    cluster, shape = gym_env(SCENARIO, split="train"), {"lstm_hidden_size": 8}
    model = lively(contrib.RecurrentPPO("MlpLstmPolicy", cluster, seed=0, policy_kwargs=shape))
    states = [None]

    def act(rows, mask, cache):
        start = np.array([states[0] is None])
        action, states[0] = model.predict(rows, states[0], start, deterministic=True)
        return action

    remembering = by_hand(gym_env(SCENARIO), act)
    assert scored(model) == remembering != by_hand(gym_env(SCENARIO), predicting(model))


@pytest.mark.parametrize(("interface", "view"), [("env", "own"), ("gym_env", "cluster")])
def test_a_state_that_goes_from_cache_to_cache_is_judged_as_the_clusters_view(interface, view):
    def policy(observation, agent, state=None, episode_start=None):
        assert (state is None) == episode_start[0] and (view != "own" or state in (None, agent))
        return 0, agent

    policy.env_options, policy.env_interface = {"view": "own"}, interface
    (own := OwnPolicy(policy, "mine", SCENARIO))(SCENARIO.episode())
    assert own.details.get("view", own.check()) == view


def last_legal(mask):
    return np.flatnonzero(mask)[-1]


@pytest.mark.parametrize(
    "policy",
    [
        lambda rows, mask=None: last_legal(mask),
        lambda rows, mask=None, /: last_legal(mask),
        lambda rows, *, legal_actions=None: last_legal(legal_actions),
        lambda rows, spare=0, action_masks=None: last_legal(action_masks) - spare,
    ],
)
def test_a_mask_with_a_default_is_given(policy):
    assert scored(policy) == scored(lambda rows, mask: last_legal(mask))


def test_a_masked_action_from_a_policy_with_no_mask_draws_a_warning():
    scenario = small(cluster__leaf_capacity="5 items")
    with pytest.warns(InputWarning, match="chose a masked action"):
        OwnPolicy(lambda rows: 12, "mine", scenario)(scenario.episode())


def test_a_policy_from_parallel_env_is_scored_in_rounds():
    def policy(observation, action_mask, agent):
        return last_legal(action_mask)

    in_turns, in_rounds = (
        by_hand(interface(SCENARIO), policy) for interface in (env, parallel_env)
    )
    play(parallel_env(SCENARIO, split="train"), 0)
    with pytest.warns(InputWarning, match="trained only in rounds"):
        assert scored(policy) == in_turns
    policy.env_interface = "parallel_env"
    assert scored(policy) == in_rounds != in_turns


def test_a_model_trained_through_supersuit_is_scored_in_rounds():
    supersuit = pytest.importorskip("supersuit")
    leaves = supersuit.pettingzoo_env_to_vec_env_v1(parallel_env(SCENARIO, split="train"))
    leaves = supersuit.concat_vec_envs_v1(leaves, 1, base_class="stable_baselines3")
    model = lively(PPO("MlpPolicy", leaves))
    assert scored(model) == by_hand(parallel_env(SCENARIO), predicting(model))


def test_a_policy_cannot_ask_for_what_looks_ahead():
    def policy(observation):
        return 0

    plain, policy.env_options = scored(policy), {"split": "train", "reward": "marginal"}
    assert scored(policy) == plain
