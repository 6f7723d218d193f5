import os
import random
import signal
from pathlib import Path

import numpy as np
import pytest
import torch

from leafcache.envs.interfaces import leakage

os.environ["ORT_DISABLE_TELEMETRY"] = "1"  # some tests import ONNX Runtime before leafcache does


@pytest.fixture(autouse=True)
def as_in_a_new_process():
    """What one test plays must not draw warnings in the next."""
    leakage.PLAY_LOG.furthest.clear()
    leakage.PLAY_LOG.trained_as.clear()


@pytest.fixture(autouse=True)
def seeded(monkeypatch):
    """Random actions, new weights and unseeded resets are the same in every run of a test."""
    random.seed(0)
    np.random.seed(0)  # noqa: NPY002
    torch.manual_seed(0)
    # NumPy takes the entropy of an unseeded generator from here, also for Gymnasium's spaces.
    monkeypatch.setattr("numpy.random.bit_generator.randbits", random.Random(0).getrandbits)


@pytest.fixture
def ctrl_c_while_drawing(monkeypatch):
    """It arrives in a finaliser, where Python ignores what is raised."""

    class Finalised:
        def __del__(self):
            signal.raise_signal(signal.SIGINT)

    monkeypatch.setattr("matplotlib.figure.Figure.draw", lambda *_: bool(Finalised()))
    usual = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, usual)


@pytest.fixture(scope="session")
def shared():
    """The folder of public traces and reference optima that lies beside a developer's checkout."""
    folder = Path(__file__).resolve().parents[2] / "shared"
    if not folder.is_dir():
        pytest.skip("needs the reference data in ../shared, which is not part of the project")
    return folder


@pytest.fixture
def public_traces(shared, monkeypatch):
    """Lets a test name the presets that would otherwise download."""
    monkeypatch.setenv("LEAFCACHE_DATA", str(shared / "traces"))
