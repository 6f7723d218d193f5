import pytest

from leafcache.train.cells import running, worker
from leafcache.train.sweeps.results import Sweep


@pytest.fixture
def in_process(monkeypatch):
    """Spares the start of workers and a sweep's plot, where a test is about neither."""

    def run(todo, workers):
        yield from ((job, worker.work(job.order(), job.trace)) for job in todo)

    monkeypatch.setenv("LEAFCACHE_THREADS", "1")
    monkeypatch.setattr(running, "run_locally", run)
    monkeypatch.setattr(Sweep, "write", lambda *_: None)
