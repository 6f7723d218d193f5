"""`compare` judges a policy against the strongest rule with its view, and says so everywhere."""

import csv
import dataclasses

import numpy as np
import pytest
from clusters import small
from scipy import stats

from leafcache.baselines.strongest import Rules
from leafcache.envs import InputWarning, gym_env
from leafcache.train import compare, load_comparison
from leafcache.train.report.page import headline, page
from leafcache.train.report.tables import comparison_csv, comparison_latex

pytestmark = pytest.mark.slow

SCENARIO = small(workload__requests=2000, workload__period=5)


def viewing(view):
    def policy(observation):
        return 1

    policy.env_options = {"view": view}
    return policy


@pytest.fixture(scope="module")
def result():
    policies = {view: viewing(view) for view in ("cluster", "local", "own")}
    return compare(SCENARIO, policies | {"pretrained": "pretrained", "fifo": "fifo"}, seeds=3)


@pytest.mark.parametrize("label", ["cluster", "local", "own", "pretrained"])
def test_the_verdict_is_a_paired_one_against_the_views_strongest_rule(result, label):
    one, view = result[label], label.replace("pretrained", "cluster")
    assert (one["view"], one["strongest_rule"]) == (view, Rules(SCENARIO).strongest(view))
    rule = compare(SCENARIO, [one["strongest_rule"]], seeds=3)[one["strongest_rule"]]
    assert one["ratio_to_strongest"] == pytest.approx(one["savings"] / rule["savings"])
    low, high = stats.ttest_rel(
        one["savings_by_seed"], rule["savings_by_seed"]
    ).confidence_interval()
    assert one["strongest_difference_interval"] == pytest.approx([low, high])
    expected = "better" if low > 0 else "worse" if high < 0 else "no clear difference"
    assert one["strongest_verdict"] == expected


def test_the_rules_run_unlisted_and_a_baseline_is_not_judged_by_them(result):
    assert list(result.policies) == ["cluster", "local", "own", "pretrained", "fifo"]
    assert result["cluster"]["strongest_rule"] in result.rules
    assert "strongest_rule" not in result["fifo"]


def test_every_table_has_it_and_it_is_stored(result, tmp_path):
    own = result["own"]
    for text in (repr(result), page(result), comparison_latex(result)):
        assert f"{own['ratio_to_strongest']:.3f}" in text and "strongest rule" in text
    rows = {row["policy"]: row for row in csv.DictReader(comparison_csv(result).splitlines())}
    assert (rows["own"]["strongest_rule"], rows["fifo"]["view"]) == (own["strongest_rule"], "")
    assert float(rows["own"]["strongest_difference_low"]) == own["strongest_difference_interval"][0]
    result.save(tmp_path)
    assert load_comparison(tmp_path) == result


@pytest.mark.parametrize(
    ("verdict", "words"),
    [
        ("better", "It also beats {}, the strongest rule with its view, by 2.0%."),
        ("worse", "But it loses to {}, the strongest rule with its view."),
        ("no clear difference", "not clearly better than {}, the strongest rule with its view."),
    ],
)
def test_the_headline_does_not_hide_it(result, verdict, words):
    won = {"savings": 0.9, "verdict": "better", "ratio_to_strongest": 1.02}
    winner = result["cluster"] | won | {"strongest_verdict": verdict}
    said = headline(dataclasses.replace(result, policies={"mine": winner}))
    assert said.endswith(words.format(winner["strongest_rule"]))


def test_a_label_cannot_pose_as_the_rule(result):
    rule = result["cluster"]["strongest_rule"]
    posed = compare(SCENARIO, {rule: "random", "mine": viewing("cluster")}, seeds=3)
    assert posed["mine"]["ratio_to_strongest"] == result["cluster"]["ratio_to_strongest"]


def test_a_column_that_reads_other_leaves_requests_costs_the_local_view():
    policy = viewing("local")
    policy.env_options["columns"] = [lambda decision: len(decision.past(5)[0])]
    assert compare(SCENARIO, {"mine": policy}, seeds=1)["mine"]["view"] == "cluster"


def test_compare_warns_of_scored_requests_that_the_user_played():
    (cluster := gym_env(SCENARIO)).reset(seed=0)
    while not cluster.step(np.int64(1))[3]:
        pass
    with pytest.warns(InputWarning, match="If mine learned from them"):
        compare(SCENARIO, {"mine": viewing("cluster")}, seeds=1)
