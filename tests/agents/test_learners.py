from types import SimpleNamespace

import numpy as np
import pytest
import torch
from small import QUICK, SMALL, ready

from leafcache.agents import Policy, policy_of
from leafcache.agents.finding import learner_class
from leafcache.agents.learners.predict import examples_of, poisson_loss
from leafcache.agents.networks import Scorer, legal
from leafcache.agents.registry import LEARNERS, OWN_NETWORK
from leafcache.envs import COLUMNS, InputError, InputWarning, gym_env, load_scenario
from leafcache.train import compare, train
from leafcache.train.training.hyperparameters import hyperparameters_for
from leafcache.train.training.plan import default_budget

REWARDED = ["ppo", "ippo", "mappo", "dqn"]
STEPS = {"item-ppo": 60_000, "es": 600_000}


def quick(algo, **more):
    return (QUICK if algo in REWARDED else {"batch_size": 8 if algo == "es" else 256}) | more


NEEDED_BY = {
    "slot-pg": {"slots.length": 100},
    "message-pg": {"slots.length": 100, "messages.per_slot": 2},
    "header-predict": {"messages.header_bits": 2},
}


@pytest.fixture(scope="module")
def scenario():
    return load_scenario("aging-small", SMALL)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("algo", "view"),
    [
        (name, view)
        for index, name in enumerate(name for name in LEARNERS if name not in OWN_NETWORK)
        for view in (("cluster", "local")[index % 2], "own")  # those two have the same columns
    ],
)
def test_every_learner_improves_on_its_untrained_network(scenario, algo, view):
    run = train(scenario, algo, STEPS.get(algo, 12_000), hyperparameters=quick(algo, view=view))
    untrained = train(scenario, algo, 0, hyperparameters=quick(algo, view=view))
    result = compare(scenario, {"after": run, "before": untrained, "lru": "lru"}, seeds=2)
    assert result["after"]["savings"] > max(result[name]["savings"] for name in ("before", "lru"))


@pytest.mark.parametrize("algo", REWARDED)
@pytest.mark.parametrize("view", ["cluster", "local"])
def test_the_differential_reward_trains_too(scenario, algo, view):
    learner = ready(algo, scenario, **quick(algo, reward="differential", view=view))
    before = policy_of(learner).weights["first.weight"]
    assert np.isfinite(list(learner.learn(1000).values())).all()
    assert learner.discount > 0.9
    assert not np.allclose(before, policy_of(learner).weights["first.weight"])


def test_the_shared_reward_as_one_number_draws_a_warning(scenario):
    with pytest.warns(InputWarning, match="use reward=differential"):
        assert ready("ppo", scenario, **QUICK, reward="shared").make_vector_env().reward == "shared"


@pytest.mark.parametrize("algo", LEARNERS)
def test_the_same_seed_gives_the_same_weights(scenario, algo):
    scenario = load_scenario(scenario, NEEDED_BY.get(algo))

    def weights(seed):
        if algo in OWN_NETWORK:  # as for a user's learner, it is `train` that seeds torch
            torch.manual_seed(seed)
        learner = ready(algo, scenario, seed, **quick(algo))
        for _ in range(2):
            learner.learn(10_000)
        return np.concatenate([tensor.ravel() for tensor in policy_of(learner).weights.values()])

    assert np.array_equal(weights(1), weights(1))
    assert not np.array_equal(weights(1), weights(2))


@pytest.mark.parametrize(
    ("networks", "hidden"), [(1, 32), (4, 32), pytest.param(1, 150, marks=pytest.mark.slow)]
)
def test_the_compiled_network_makes_the_decisions_that_torch_makes(networks, hidden):
    parent = {"cluster.parent_capacity": "20 items", "cluster.parent_policy": "agent"}
    scenario = load_scenario("mixed-sizes", SMALL | parent | {"workload.requests": 3000})
    torch.manual_seed(0)
    scorer = Scorer(hidden, networks)
    scorer.slope.normal_(std=0.01)
    policy, env = Policy(scorer.export()), gym_env(scenario)
    rows, info = env.reset(seed=3)
    truncated, askers = False, set()
    while not truncated:
        batch, agent = torch.from_numpy(rows)[None], torch.tensor([info["agent"]])
        assert legal(batch)[0].tolist() == info["action_mask"].astype(bool).tolist()
        with torch.no_grad():
            scores = scorer(batch, agent if networks > 1 else None)
        action = int(torch.where(legal(batch), scores, torch.inf).argmin())
        assert policy(rows, info["action_mask"], info["agent"]) == action
        askers.add(info["agent"])
        rows, _, _, truncated, info = env.step(action)
    replayed = policy.replay(scenario, scenario.episode(3))
    assert askers == {0, 1, 2, 3}
    assert replayed.savings == info["savings"]
    assert all(map(np.array_equal, replayed.placement, env.simulation.outcome().placement))


@pytest.mark.parametrize("algo", ["ppo", "ippo", "mappo"])
def test_a_rollout_holds_the_chances_and_values_that_torch_gives(scenario, algo):
    learner = ready(algo, scenario, **quick(algo))
    learner.learn(1000)
    ppo, buffer = learner.ppo, learner.ppo.rollout_buffer
    ppo.collect_rollouts(ppo.env, None, buffer, ppo.n_steps)
    batch = next(buffer.get())
    values, log_chances, _ = ppo.policy.evaluate_actions(
        batch.observations, batch.actions.long()[:, 0]
    )
    assert torch.allclose(log_chances, batch.old_log_prob, atol=1e-4)
    assert torch.allclose(values[:, 0], batch.old_values, atol=1e-4)


@pytest.mark.parametrize("algo", REWARDED)
def test_large_copies_are_fewer_by_default_and_refused_where_they_cannot_fit(algo, monkeypatch):
    def settings(items, **given):
        scenario = load_scenario("paper", {"workload.items": items, "workload.requests": 10**7})
        return SimpleNamespace(**hyperparameters_for(learner_class(algo), scenario, given, algo))

    monkeypatch.setenv("LEAFCACHE_MEMORY_GB", "8")
    usual, large = (settings(items, reward="differential") for items in (1000, 400_000))
    assert (usual.num_envs, large.num_envs) == (32, 4)
    assert large.num_envs * large.n_steps == usual.num_envs * usual.n_steps
    with pytest.raises(InputError, match="lower num_envs"):
        settings(400_000, num_envs=32)


@pytest.mark.parametrize("algo", ["ppo", "item-ppo"])
def test_a_warm_up_in_which_no_leaf_fills_is_not_trained_on(algo):
    def scenario(capacity):
        item = np.arange(200_000) % 10
        item[[119_001, 150_001]] = 10, 11  # a sixth item for leaf 1, and one after the warm-up
        trace = {"item": item, "leaf": np.arange(200_000) % 2}
        return load_scenario(trace, {"cluster.leaf_capacity": f"{capacity} items"})

    assert default_budget(learner_class(algo), scenario(5)) >= 100_000
    with pytest.warns(InputWarning, match="no leaf fills"):
        assert [row["steps"] for row in train(scenario(6), algo).curve] == [0]


def test_exported_weights_restore_the_same_scores():
    torch.manual_seed(1)
    original, copy, rows = Scorer(8), Scorer(8, networks=3), torch.rand(5, 4, len(COLUMNS)) * 3
    copy.restore(original.export())
    assert torch.allclose(original(rows), copy(rows, torch.tensor([0, 1, 2, 1, 0])), atol=1e-5)


def test_examples_hold_the_demand_that_followed():
    """Each item is requested once by leaf 0 and then, three requests later, once by leaf 1."""
    order = [(leaf, 3 * group + k) for group in range(40) for leaf in (0, 1) for k in range(3)]
    leaves, items = np.array(order).T
    trace = {"leaf": leaves, "item": items}
    scenario = load_scenario(trace, {"cluster.leaf_capacity": 1, "workload.warmup": 0})
    with pytest.warns(InputWarning, match="pays the marginal reward"):
        env = gym_env(scenario, reward="marginal", horizon=10)
    rollout = Policy(Scorer(32).export()).collect(env, 0, temperature=0, keep="sample")
    examples, decisions = examples_of(rollout, in_network=False), rollout.decisions
    assert decisions >= len(order) - 2 - 40 and len(examples) == 3 * decisions
    own, others, exposure = examples[::3, len(COLUMNS) :].T
    assert not own.any()
    assert set(others.astype(float).round(5)) == {0, round(2 * np.exp(-3 / 10), 5)}
    assert exposure[0] == pytest.approx(1) and exposure[-1] == 0


def test_the_loss_is_least_at_the_mean_rate():
    observed, exposure = torch.tensor([0.0, 1.0, 8.0]), torch.tensor([1.0, 0.5, 1.0])
    log_rate = torch.tensor(9 / 2.5).log().requires_grad_()
    poisson_loss(log_rate.expand(3), observed, exposure).backward()
    assert log_rate.grad.item() == pytest.approx(0, abs=1e-6)
