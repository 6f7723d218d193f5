"""A policy as an ONNX file scores the same, needs no code, and is refused where it is unsound."""

import json
import subprocess
import sys

import numpy as np
import onnx
import onnxruntime
import pytest
import scoring_learners as zoo
from click.testing import CliRunner
from own_learners import Linear
from small import SMALL

from leafcache.agents import Policy, load_policy
from leafcache.agents.inference.graph import probes
from leafcache.envs import InputError, load_scenario
from leafcache.train import bench, compare, train
from leafcache.train.cli import main

SCENARIO = load_scenario("mixed-sizes", SMALL | {"workload.requests": 4000})


def savings(policy):
    return policy.replay(SCENARIO, SCENARIO.episode(2)).savings


def command(*words):
    return CliRunner().invoke(main, list(map(str, words)))


@pytest.fixture(scope="module")
def exported(tmp_path_factory):
    """A run of a learner with its own network, and its file."""
    folder = tmp_path_factory.mktemp("exported")
    settings = {"view": "own", "candidates": 9}
    run = train(SCENARIO, zoo.DeepSets, 500, out=folder / "run", hyperparameters=settings)
    done = command(
        "export", f"scoring_learners:DeepSets@{folder / 'run'}", "--out", folder / "p.onnx"
    )
    assert done.exit_code == 0, done.output
    return run, folder / "p.onnx"


@pytest.mark.parametrize(("algo", "view"), [("item-ppo", "own"), ("ippo", "cluster")])
def test_our_own_network_comes_back_as_it_was_and_onnx_runtime_computes_it(tmp_path, algo, view):
    policy = train(SCENARIO, algo, 0, out=tmp_path / "run", hyperparameters={"view": view}).policy
    assert command("export", tmp_path / "run", "--out", tmp_path / "p.onnx").exit_code == 0
    loaded = load_policy(tmp_path / "p.onnx")
    assert type(loaded) is Policy and (loaded.env_options, loaded.about) == (
        policy.env_options,
        policy.about,
    )
    np.testing.assert_equal(loaded.weights, policy.weights)

    policy.weights["slope"][:] = np.random.default_rng(0).normal(size=policy.weights["slope"].shape)
    policy.export(tmp_path / "p.onnx", overwrite=True)
    onnx.checker.check_model(tmp_path / "p.onnx", full_check=True)
    (rows, mask), agents = probes(13, len(policy.weights["slope"][0])), np.arange(8) % 3
    feeds = {"rows": rows, "mask": mask} | ({"agent": agents} if algo == "ippo" else {})
    [scores] = onnxruntime.InferenceSession(tmp_path / "p.onnx").run(None, feeds)
    assert scores == pytest.approx(policy.scores(rows, agents), abs=1e-3)


@pytest.mark.parametrize("kind", [zoo.Transformer, zoo.Waves, zoo.Picking, zoo.InRounds])
def test_a_learners_file_scores_as_its_run_does_and_takes_a_batch(tmp_path, kind):
    policy = train(SCENARIO, kind, 0).policy
    policy.export(tmp_path / "p.onnx")
    assert savings(load_policy(tmp_path / "p.onnx")) == savings(policy)
    rows, mask = probes(13, len(kind.columns or range(40)))
    session = onnxruntime.InferenceSession(tmp_path / "p.onnx")
    feeds = {entry.name: {"rows": rows, "mask": mask}[entry.name] for entry in session.get_inputs()}
    expected = policy.compile(SCENARIO)(rows, mask)
    assert session.run(None, feeds)[0][mask] == pytest.approx(expected[mask], abs=1e-4)


def test_a_file_that_lists_all_candidates_plays_caches_of_another_size(tmp_path):
    policy = train(SCENARIO, zoo.DeepSets, 0, hyperparameters={"candidates": "all"}).policy
    policy.export(tmp_path / "p.onnx", load_scenario("aging-small", SMALL))
    assert savings(load_policy(tmp_path / "p.onnx")) == savings(policy)


def test_compare_takes_the_file_with_its_view(exported):
    run, path = exported
    result = compare(SCENARIO, {"file": path, "run": run}, 2)
    assert result["file"]["savings_by_seed"] == result["run"]["savings_by_seed"]
    assert result["file"]["view"] == "own"
    rows, mask = probes(10, 56)
    scores = run.policy.compile(SCENARIO)(rows, mask)
    assert load_policy(path)(rows[3], mask[3]) == scores[3][mask[3]].argmin()


@pytest.mark.slow
def test_it_needs_neither_its_authors_code_nor_torch(exported):
    run, path = exported
    code = f"""
import sys
from leafcache.agents import load_policy
from leafcache.envs import load_scenario
scenario = load_scenario({SCENARIO.to_dict()})
print(load_policy("p.onnx").replay(scenario, scenario.episode(2)).savings, "torch" in sys.modules)
"""
    said = subprocess.check_output([sys.executable, "-c", code], cwd=path.parent, text=True)
    assert said.split() == [str(savings(run.policy)), "False"]


@pytest.mark.slow
def test_bench_scores_the_file_where_its_view_allows(exported, tmp_path):
    run, path = exported
    result = bench({"file": str(path)}, tmp_path, tasks="v1-commute-own", quick=True, workers=1)
    task = load_scenario("v1-commute-own")
    entry = result.to_dict()["tasks"]["v1-commute-own"]["policies"]["file"]
    assert entry["savings_by_seed"][1] == run.policy.replay(task, task.episode(1)).savings


def described(**changes):
    """An edit whose author also dropped the checksum."""

    def edit(model):
        description = json.loads(model.metadata_props[0].value) | changes
        del description["sha256"]
        model.metadata_props[0].value = json.dumps(description)

    return edit


def change_a_weight(model):
    weight = model.graph.initializer[0]
    weight.raw_data = bytes(4) + weight.raw_data[4:]


def point_to_a_file(model):
    onnx.external_data_helper.set_external_data(model.graph.initializer[0], "weights.bin")


def lose_an_operator(model):
    described()(model)
    model.graph.node[-1].op_type = "Unheard"


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (lambda model: model.ClearField("metadata_props"), "not written by leafcache export"),
        (lambda model: setattr(model.metadata_props[0], "value", "[1"), "description is damaged"),
        (change_a_weight, "checksum is wrong"),
        (point_to_a_file, "refers to other files"),
        (lose_an_operator, "ONNX Runtime cannot run it"),
        (described(format_version=2), "upgrade leafcache"),
        (described(environment="leafcache_v3"), "is for leafcache_v3"),
        (described(view="sideways"), "unknown view"),
        (described(view="cluster"), 'needs view="own"'),
        (described(columns=["size"]), "does not score 10 rows of 1 columns"),
        (described(columns=7), "description is damaged"),
        (described(candidates=20), "does not score 21 rows of 56 columns"),
    ],
)
def test_an_unsound_file_is_refused_with_its_cause(exported, tmp_path, edit, message):
    edit(model := onnx.load(exported[1]))
    (tmp_path / "bad.onnx").write_bytes(model.SerializeToString())
    with pytest.raises(InputError, match=f"bad.onnx: .*{message}"):
        load_policy(tmp_path / "bad.onnx")


def test_no_cut_or_changed_byte_goes_unnoticed(exported, tmp_path):
    content, rng, path = exported[1].read_bytes(), np.random.default_rng(0), tmp_path / "bad.onnx"
    for place in [0, *rng.integers(100, len(content), 60)]:
        flipped = content[:place] + bytes([content[place] ^ 0x41]) + content[place + 1 :]
        for damaged in content[:place], flipped:
            path.write_bytes(damaged)
            with pytest.raises(InputError, match=r"bad\.onnx"):
                load_policy(path)


@pytest.mark.parametrize(
    ("kind", "message"),
    [
        (Linear, r"must define scores\(rows, mask\), and no act"),
        (zoo.Branching, "cannot be exported: it hands values to Python"),
        (zoo.WithFunction, "has functions as columns"),
    ],
)
@pytest.mark.filterwarnings("ignore::leafcache.envs.InputWarning")
def test_what_a_file_cannot_hold_is_refused(tmp_path, kind, message):
    with pytest.raises(InputError, match=message):
        train(SCENARIO, kind, 0).policy.export(tmp_path / "p.onnx")
    assert not list(tmp_path.iterdir())


def test_the_command_names_a_mistake_and_overwrites_only_when_asked(exported, tmp_path):
    (out := tmp_path / "p.onnx").write_text("mine")
    for words, message in [
        (("pretrained", "--out", out), "pass --overwrite"),
        (("pretrained", "--out", tmp_path / "p.bin"), "ends in .onnx"),
        (("lru", "--out", out), "lru is no trained policy"),
        (("scoring_learners:Rows", "--out", out), "is no trained policy"),
        ((exported[1].parent / "run", "--out", out), "MODULE:CLASS@"),
        ((tmp_path / "gone.onnx", "--out", out), "no such file"),
    ]:
        done = command("export", *words)
        assert done.exit_code == 2 and message in done.stderr and out.read_text() == "mine"
    assert command("export", "pretrained", "--out", out, "--overwrite").exit_code == 0
    assert savings(load_policy(out)) == savings(load_policy("pretrained"))
