"""Each example runs, briefly, against the real library."""

import re
import runpy
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

import pytest

from leafcache.envs import env, load_scenario, parallel_env
from leafcache.train import train

pytestmark = pytest.mark.slow
EXAMPLES = Path(__file__).parents[2] / "examples"
LINES = dict.fromkeys(("own_learner.py", "tianshou_dqn.py", "agilerl_ippo.py"), 100)
LINES |= {"deep_sets_ppo.py": 120, "tarmac.py": 110}


def needs(library, extra):
    reason = f'needs {library}: pip install ".[{extra}]"'
    return pytest.mark.skipif(find_spec(library) is None, reason=reason)


@pytest.fixture
def run(monkeypatch, capsys, tmp_path):
    def output_of(name, *arguments, marginal=False):
        """On the marginal reward, a framework's example learns within a test's time."""
        source = (EXAMPLES / name).read_text()
        (tmp_path / name).write_text(source.replace('"differential", 0.99', '"marginal", 0.0'))
        monkeypatch.chdir(tmp_path)
        monkeypatch.setattr(sys, "argv", [name, *arguments])
        runpy.run_path(str((tmp_path if marginal else EXAMPLES) / name), run_name="__main__")
        return capsys.readouterr().out

    return output_of


def savings(table, policy):
    return float(re.search(rf"^\S*{policy} +(0\.\d+)", table, re.MULTILINE)[1])


@pytest.mark.parametrize("path", sorted(EXAMPLES.glob("*.py")), ids=lambda path: path.name)
def test_every_example_is_short_and_is_run_here(path):
    assert len(path.read_text().splitlines()) < LINES.get(path.name, 40)
    assert f'"{path.name}"' in Path(__file__).read_text()


@pytest.mark.parametrize(
    ("name", "policy"),
    [
        ("own_policy.py", "keep_the_young"),
        ("own_score_rule.py", "keep_the_young"),
        ("own_rule.py", "Clock"),
        ("own_column.py", "KeepTheRecent"),
        ("own_credit.py", "DropTheLeastMissed"),
        ("own_workload.py", "local-greedy"),
    ],
)
def test_an_own_idea_is_compared_with_the_baselines(run, name, policy):
    table = run(name)
    assert savings(table, policy) > savings(table, "lru")


def test_a_whole_algorithm_learns_from_the_shared_reward(run):
    table = run("own_learner.py", "60000")
    assert savings(table, "KeepOrDrop") > 1.1 * savings(table, "lru")


def test_deep_sets_ppo_learns_from_the_shared_reward(run):
    table = run("deep_sets_ppo.py", "200000")
    assert savings(table, "DeepSetsPpo") > 1.1 * savings(table, "lru")


def test_tarmac_learns_and_loses_its_gain_to_scrambling():
    scenario = load_scenario("slots-aging", {"messages.per_slot": 2})
    run = train(scenario, runpy.run_path(str(EXAMPLES / "tarmac.py"))["TarMac"], requests=400_000)
    episode = scenario.episode(0, "validation")
    scrambled = run.policy.replay(scenario, episode.scrambled()).savings
    assert run.curve[0]["savings"] < scrambled < run.curve[-1]["savings"] - 0.01


def test_the_lean_set_learns_to_match_local_greedy(run):
    table = run("lean_vector.py")
    assert savings(table, "trained") > 0.98 * savings(table, "local-greedy")
    assert savings(table, "untrained") < savings(table, "lru")


def test_an_own_reward_adds_up_to_what_it_counts(run):
    returned, misses = re.match(r"return -(\d+), misses (\d+)", run("own_reward.py")).groups()
    assert returned == misses


@needs("supersuit", "dev")
def test_stock_ppo_trains_through_supersuit_and_is_scored(run):
    assert savings(run("sb3_supersuit.py", "2000"), "stock-ppo") > 0


@needs("sb3_contrib", "dev")
def test_maskable_ppo_trains_and_is_scored(run):
    assert savings(run("sb3_maskable.py", "1000"), "maskable-ppo") > 0


@needs("torchrl", "torchrl")
@pytest.mark.filterwarnings("ignore:PettingZoo in TorchRL is tested")
def test_torchrl_plays_whole_episodes(run):
    assert re.search(r"episode 1: \d{3} rounds, mean reward -?\d", run("torchrl_wrapper.py", "2"))


@pytest.mark.rllib
@pytest.mark.skipif(
    not (find_spec("ray") and find_spec("tree")), reason='needs RLlib: pip install ".[rllib]"'
)
def test_rllib_trains_one_policy_for_all_leaves(tmp_path):
    # In a process of its own, because Ray reads its settings on import.
    command = [sys.executable, EXAMPLES / "rllib_ppo.py", "1"]
    result = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=300)
    assert re.search(r"mean return -?\d", result.stdout), result.stderr


@pytest.mark.benchmarl
@needs("benchmarl", "benchmarl")
def test_an_own_experiment_in_benchmarl_learns_and_is_scored(run):
    assert savings(run("benchmarl_ippo.py", "1"), "trained") > 0
    table = run("benchmarl_ippo.py", "25", marginal=True)
    assert savings(table, "trained") > 1.1 * savings(table, "lru")


@pytest.mark.tianshou_and_agilerl
@needs("tianshou", "tianshou")
def test_tianshou_learns_and_takes_no_masked_action(run, monkeypatch):
    monkeypatch.setattr(env, "step", checking(env.step, taken := []))
    assert savings(run("tianshou_dqn.py", "600"), "trained") > 0
    table = run("tianshou_dqn.py", "10000", marginal=True)
    assert len(taken) >= 10000 and all(taken)
    assert savings(table, "trained") > 1.5 * savings(table, "lru")


@pytest.mark.tianshou_and_agilerl
@needs("agilerl", "agilerl")
def test_agilerl_trains_and_takes_no_masked_action(run, monkeypatch):
    monkeypatch.setattr(parallel_env, "step", checking(parallel_env.step, taken := []))
    assert savings(run("agilerl_ippo.py", "512"), "trained") > 0
    assert len(taken) >= 512 and all(taken)


def checking(step, legal):
    """`step`, which also notes whether the actions of a training environment are legal."""

    def checked(played, action):
        masks = played.action_masks()
        if played.split == "train":
            in_round = isinstance(action, dict)
            legal.append(all(masks[a][action[a]] for a in action) if in_round else masks[action])
        return step(played, action)

    return checked
