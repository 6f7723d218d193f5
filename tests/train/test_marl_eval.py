"""marl-eval reads what `bench` writes, and rliable finds the same aggregates in it."""

import json

import numpy as np
import pytest

from leafcache.train import bench

pytestmark = pytest.mark.benchmarl
pytest.importorskip("marl_eval", reason="needs marl-eval; `make test-frameworks` installs it")


def test_marl_eval_reads_the_file(tmp_path):
    from marl_eval.plotting_tools.plotting import performance_profiles, plot_single_task
    from marl_eval.utils import data_processing_utils as processing
    from marl_eval.utils.diagnose_data_errors import DiagnoseData
    from rliable import metrics

    result = bench({"Mine, too": "lru"}, tmp_path, workers=1)
    raw = json.loads((tmp_path / "marl-eval.json").read_text())
    assert all(DiagnoseData(raw).check_data()["leafcache-v1"].values())
    data = processing.data_process_pipeline(raw, ["savings"])
    final, curves = processing.create_matrices_for_rliable(data, "leafcache-v1", ["savings"])
    axes = plot_single_task(data, "leafcache-v1", "v1-grid-shots", "score", ["savings"])
    assert axes.lines[0].get_xdata()[-1] == pytest.approx(6_000_000, rel=0.011)
    assert performance_profiles(final, "score", ["savings"])

    scores = final["mean_score"]
    assert curves["mean_score"]["item-ppo"].shape == (5, 10, 100)
    assert len(scores) == len(result.ranking) > 3
    for row in result.ranking:
        table = scores[row["policy"].replace("Mine,", "mine;")]
        assert metrics.aggregate_iqm(table) == pytest.approx(row["iqm"])
    chance = metrics.probability_of_improvement(scores["item-ppo"], scores["age-greedy"])
    assert chance == pytest.approx(result.improvement["item-ppo"]["age-greedy"]["probability"])
    at_end = np.median(curves["mean_score"]["item-ppo"][..., -1])  # on validation requests
    assert at_end == pytest.approx(np.median(scores["item-ppo"]), abs=0.3)
