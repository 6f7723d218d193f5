"""Progress where there is no terminal, and the estimate of the time left."""

from types import SimpleNamespace

import pytest

from leafcache.envs.helpers import progress
from leafcache.train.cells.status import Status, Tracker


def test_without_a_terminal_progress_is_a_plain_line_now_and_then(capsys, monkeypatch):
    monkeypatch.setattr(progress._Undrawn, "next_line", 0.0)
    with progress.progress_bar("training", True, total=4) as bar:
        bar.update()
        bar.refresh()
        progress._Undrawn.next_line = 0.0  # as if time had passed
        bar.update(2)
        bar.refresh()
    lines = capsys.readouterr().err.split("\n")
    assert [line.partition(" after")[0] for line in lines] == ["training: 0%", "training: 75%", ""]


def test_the_time_left_follows_from_each_policys_own_jobs():
    now = 0

    def jobs(label, is_learner):
        spec = SimpleNamespace(is_learner=is_learner)
        return [SimpleNamespace(label=label, spec=spec, scenario="s", seeds=[0]) for _ in range(3)]

    slow, quick = jobs("a", True), jobs("b", False)
    tracker = Tracker([*slow, *quick, *jobs("c", False)], lambda: now)
    tracker.on_status(slow[0], Status())
    tracker.on_status(quick[0], Status())
    now = 2
    tracker.on_end(quick[0], failed=False)
    assert tracker.seconds_left() is None
    now = 20
    tracker.on_status(slow[0], Status("training a", 0.2))
    assert tracker.seconds_left() == pytest.approx((3 * 100 - 20 + 5 * 2) / 2)
    assert tracker.report()[1] == "1 of 9 done, about 02:25 left, s: training a 20%"
