"""Whatever a learner simulates is counted, and it cannot read the requests that it is scored on."""

import copy
import gc
import multiprocessing
import pickle
import warnings
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pytest
from playing import INTERFACES, play_an_episode, play_on, served, step
from scoring_learners import Rows
from small import SMALL

from leafcache.agents import load_policy, policy_of
from leafcache.envs import InputError, InputWarning, gym_env, load_scenario
from leafcache.train import bench, train

SCENARIO = load_scenario("aging-small", SMALL | {"workload.requests": 3_000})


def variant(**members):
    return type("Variant", (Rows,), members)


def counted(work):
    """The requests that a run counts for one call of `learn` that does this, and its result."""
    results = []
    kind = variant(
        max_idle_calls=1, learn=lambda s, _: None if results else results.append(work(s))
    )
    return train(SCENARIO, kind, 100_000).curve[-1]["steps"], results[0]


@pytest.mark.parametrize("duplicate", [copy.deepcopy, lambda one: pickle.loads(pickle.dumps(one))])
@pytest.mark.parametrize("interface", INTERFACES)
def test_what_is_played_on_a_copy_counts_from_where_it_was_copied(interface, duplicate):
    def search(learner):
        (played := learner.make_env(interface, keep_ledger=True)).reset()
        total = served(played)
        for _ in range(3):
            total -= served(played := duplicate(played))
            for _ in range(50):
                step(played, 1)
            total += served(played)
        return total

    steps, total = counted(search)
    assert steps == total > 200


def test_other_threads_count_and_so_do_compiled_episodes():
    def work(learner):
        with ThreadPoolExecutor(2) as pool:
            changed = load_scenario(learner.scenario, {"cluster.leaves": 2})
            list(pool.map(play_an_episode, [learner.scenario, changed]))
        policy_of(learner).collect(learner.make_env(gym_env))
        policy_of(learner).replay(learner.scenario, learner.scenario.episode(1, "train"))

    with warnings.catch_warnings(action="error", category=InputWarning):
        assert counted(work)[0] == 4 * 3_000


@pytest.mark.slow
@pytest.mark.parametrize("start", ["fork", "spawn"])
def test_other_processes_count(start):
    def work(learner):
        (played := learner.make_env(gym_env, keep_ledger=True)).reset()
        with ProcessPoolExecutor(1, multiprocessing.get_context(start)) as pool:
            list(pool.map(play_an_episode, [learner.scenario] * 2))
            return pool.submit(play_on, played).result(), learner.scenario.meter_folder

    steps, (on_the_copy, folder) = counted(work)
    gc.collect()
    assert steps == 2 * 3_000 + on_the_copy and not folder.exists()


def in_a_thread(work):
    return lambda learner: ThreadPoolExecutor(1).submit(work, learner).result()


@pytest.mark.parametrize(
    "read",
    [
        lambda learner: learner.scenario.episode(0).all_requests(),
        lambda _: load_scenario("aging-small").episode(3).block(0),
        lambda learner: load_policy("pretrained").replay(SCENARIO, learner.scenario.episode(0)),
        in_a_thread(lambda learner: learner.scenario.episode(0).stream.block(0)),
    ],
)
def test_the_scored_requests_are_withheld_from_learn(read):
    refused = pytest.raises(InputError, match=r"may not (read|play) the test split")
    with pytest.warns(InputWarning, match="whose requests are withheld"), refused:
        counted(read)
    assert len(SCENARIO.episode(0).all_requests()[0]) == 3_000


def test_they_are_withheld_from_a_policy_that_is_scored_too():
    kind = variant(act=lambda self, *_: (self.scenario.episode(0).block(0)[1][0] % 2, None))
    with pytest.warns(InputWarning), pytest.raises(InputError, match="may not read the test"):
        train(SCENARIO, kind, 0)


def test_a_test_episodes_network_can_still_be_looked_up():
    with pytest.warns(InputWarning, match="withheld"):
        assert counted(lambda learner: learner.scenario.episode().network.leaves) == (0, 3)


class Offline(Rows):
    def learn(self, budget):
        self.model[0].bias.data += 1
        return {"loss": 0.5}


def test_a_learner_that_simulates_nothing_is_trained_validated_and_kept(tmp_path):
    start = train(SCENARIO, Offline, 0).policy.weights["0.bias"]
    run = train(SCENARIO, Offline, out=tmp_path)
    assert [(row["steps"], row.get("loss")) for row in run.curve] == [(0, None), (0, 0.5)]
    assert load_policy(tmp_path, Offline).weights["0.bias"] == pytest.approx(start + 100, abs=1e-3)


def test_one_that_logs_its_whole_budget_first_goes_on_learning_from_it():
    members = {"setup": lambda self: play_an_episode(self.scenario), "max_idle_calls": 7}
    kind = type("Logged", (Offline,), members)
    run, start = (train(SCENARIO, each, steps) for each, steps in ((kind, 3_000), (Offline, 0)))
    assert run.curve[-1]["steps"] == 3_000
    np.testing.assert_allclose(
        run.policy.weights["0.bias"], start.policy.weights["0.bias"] + 7, 1e-5
    )


@pytest.mark.slow
def test_bench_ranks_a_learner_that_simulates_nothing(tmp_path):
    result = bench({"offline": Offline}, tmp_path, tasks="v1-cluster-shots", quick=True, workers=1)
    assert "offline" in [row["policy"] for row in result.to_dict()["ranking"]]
    assert (tmp_path / "curves.png").exists()
