"""A learner's `scores` is played without torch, and makes the decisions that torch makes."""

import warnings

import numpy as np
import pytest
import scoring_learners as zoo
import torch
from scoring_learners import mlp
from small import SMALL
from torch import nn

from leafcache.agents import policy_of
from leafcache.agents.inference.graph import probes, run
from leafcache.agents.inference.lowering import lower
from leafcache.envs import InputError, InputWarning, load_scenario
from leafcache.train import train

SCENARIO = load_scenario("mixed-sizes", SMALL | {"workload.requests": 4000})
SETTINGS = {"view": "cluster", "candidates": 12, "listing": "greedy"}


def made(kind, **settings):
    torch.manual_seed(0)
    return kind(SCENARIO, SETTINGS | settings)


def variant(base=zoo.Rows, **members):
    return type("Variant", (base,), members)


def in_torch(kind):
    """The same learner, acting as one with no `scores` would."""

    def act(self, rows, mask, agent, memory):
        scores = kind.scores(self, rows[None], mask[None]).flatten()
        return int(scores.masked_fill(~mask, np.inf).argmin()), None

    return variant(kind, act=act)


def outcome(learner):
    return policy_of(learner).replay(SCENARIO, SCENARIO.episode(1))


def assert_compiles_exactly(learner):
    """Without the check against ONNX Runtime, which would hide a fault by falling back."""
    policy = policy_of(learner)
    shape, actor = learner.observation_space.shape, policy.actor(SCENARIO)
    program = lower(policy._traced(actor).model, *shape)
    rows, masks = probes(*shape)
    with torch.no_grad():
        expected = actor.scores(torch.from_numpy(rows), torch.from_numpy(masks)).view(masks.shape)
    assert run(program, rows, masks)[masks] == pytest.approx(expected[masks], rel=2e-4, abs=2e-5)


@pytest.mark.parametrize(
    "layer",
    [
        *(nn.Tanh, nn.Sigmoid, nn.GELU, nn.SiLU, nn.ELU, nn.SELU, nn.LeakyReLU, nn.PReLU, nn.Mish),
        *(nn.Softplus, nn.Softsign, nn.ReLU6, nn.Hardswish, nn.Hardsigmoid, nn.Dropout),
        lambda: nn.GELU("tanh"),
        lambda: nn.LayerNorm(24),
        lambda: nn.Softmax(-1),
        lambda: nn.BatchNorm1d(13),
    ],
    ids=lambda layer: type(layer()).__name__,
)
def test_the_usual_layers_compile(layer):
    network = {"network": lambda _: mlp(40, 24, 24, 1, between=lambda _: [layer()])}
    assert_compiles_exactly(made(variant(**network)))


@pytest.mark.parametrize("widths", [(1,), (7, 1), (33, 5, 3, 1), (64, 100, 40, 2, 1)])
@pytest.mark.parametrize("candidates", [1, 4, 13])
def test_any_depth_and_width_compiles(widths, candidates):
    kind = variant(network=lambda _: mlp(56, *widths))
    assert_compiles_exactly(made(kind, view="own", listing="random", candidates=candidates))


@pytest.mark.parametrize(
    "scores",
    [
        lambda model, x, mask: model(x.flatten(0, 1)).view(mask.shape),
        lambda model, x, mask: model(x).squeeze(),
        lambda model, x, mask: model(x - x[:, :1]).squeeze(2).masked_fill(~mask, np.inf),
        lambda model, x, mask: x @ model[0].weight[0] + model[0].bias[0].item(),
        lambda model, x, mask: (x[..., 3] ** 2 + x[..., 4].abs().sqrt()).clamp(0.5, 3).log(),
        lambda model, x, mask: torch.where(
            (x[..., 0] >= 1) & (x[..., 1] <= 2), 1 / (1 + x[..., 2]), 0
        ),
        lambda model, x, mask: nn.functional.softplus(10 - 5 * x[..., 2]).log(),
        lambda model, x, mask: x.amin(2) - x.mean(2) * ((x[..., 0] == 1) | (x[..., 1] > 3)).float(),
        lambda model, x, mask: torch.minimum(x[..., 0], -x[..., [1, 5]].sum(-1)) * x[..., 2].bool(),
    ],
)
def test_the_usual_arithmetic_compiles(scores):
    assert_compiles_exactly(made(variant(scores=lambda self, x, mask: scores(self.model, x, mask))))


@pytest.mark.parametrize("kind", [zoo.DeepSets, zoo.Transformer])
def test_networks_that_mix_the_rows_compile(kind):
    assert_compiles_exactly(made(kind))


KINDS = [zoo.Rows, zoo.DeepSets, zoo.Waves, zoo.Picking, zoo.InRounds, zoo.WithFunction]


@pytest.mark.parametrize("kind", KINDS)
def test_a_replay_makes_torchs_decisions_and_does_not_call_it_for_each(kind):
    calls = []
    counting = variant(kind, scores=lambda *given: calls.append(1) or kind.scores(*given))
    with warnings.catch_warnings(action="error", category=InputWarning):
        quick = outcome(made(counting))
    slow = outcome(made(in_torch(kind)))
    assert len(calls) < 30 and quick.savings == slow.savings
    np.testing.assert_equal(quick.placement, slow.placement)


def sorting(self, rows, mask):
    return torch.from_numpy(np.sort(zoo.Rows.scores(self, rows, mask).numpy()))


@pytest.mark.parametrize(
    ("kind", "reason"),
    [
        (zoo.Branching, "it hands values to Python, with __bool__"),
        (variant(scores=sorting), "it hands values to Python, with numpy"),
        (variant(scores=lambda _, x, m: x[..., 0] + torch.rand(m.shape)), "other scores each time"),
        pytest.param(
            variant(scores=lambda _, x, m: torch.special.i0(x[..., 3])),
            "Variant cannot be exported",
            marks=pytest.mark.slow,
        ),
    ],
)
def test_what_cannot_be_exported_is_run_by_torch_and_says_so(kind, reason):
    with pytest.warns(InputWarning, match=f"{reason}.*It is run by torch"):
        fallen_back = outcome(made(kind))
    assert fallen_back.savings == outcome(made(in_torch(kind))).savings


@pytest.mark.slow
def test_the_newer_exporter_takes_what_the_older_cannot_and_neither_prints(capfd):
    kind = variant(network=lambda _: mlp(40, 24, 1, between=lambda width: [nn.RMSNorm(width)]))
    with warnings.catch_warnings(action="error", category=InputWarning):
        assert outcome(made(kind)).savings == outcome(made(in_torch(kind))).savings
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("kind", [zoo.DeepSets, zoo.Waves, zoo.Picking])
def test_a_compiled_policy_scores_a_batch_in_numpy(kind):
    learner = made(kind)
    rows, masks = probes(*learner.observation_space.shape)
    expected = learner.scores(torch.from_numpy(rows), torch.from_numpy(masks)).view(masks.shape)
    scores = policy_of(learner).compile(SCENARIO)
    assert scores(rows, masks)[masks] == pytest.approx(expected.detach()[masks], abs=1e-5)
    if kind is not zoo.Waves:
        with pytest.raises(InputError, match=r"expected rows of shape \(decisions, 13, "):
            scores(rows[:, :5], masks[:, :5])


@pytest.mark.parametrize(
    ("scores", "message"),
    [
        (lambda _, rows, mask: rows[:, 0], r"the mask's shape, \(1, 13\), not shape \(1, 40\)"),
        (lambda _, rows, mask: [0.0] * 13, "the mask's shape, .* not list"),
        (lambda _, rows, mask: (rows[..., 29] - 7).sqrt(), "a score that is not a number"),
    ],
)
def test_wrong_scores_are_named(scores, message):
    with pytest.raises(InputError, match=message):
        train(SCENARIO, variant(scores=scores), 0)


def test_a_helper_that_an_earlier_learner_called_scores_is_left_alone():
    logits = {"scores": lambda self, rows, mask: -zoo.Rows.scores(self, rows, mask)}
    assert outcome(made(variant(in_torch(zoo.Rows), **logits))).savings == (
        outcome(made(zoo.Rows)).savings
    )
    with pytest.warns(InputWarning, match=r"does not take \(rows, mask\)"):
        unused = outcome(made(variant(scores=lambda self, rows: 1 / 0)))
    assert unused.savings == outcome(made(variant(scores=None))).savings
