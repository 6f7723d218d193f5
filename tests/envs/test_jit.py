"""The compiled building blocks, against plain Python."""

import copy
import os
import subprocess
import sys

import numba
import numpy as np
import pytest

from leafcache.agents.policies import scorer_network
from leafcache.envs.core.cache_network import most_items
from leafcache.envs.core.tournament import Tournament
from leafcache.envs.jit.compiling import kernel
from leafcache.envs.jit.digest import digest
from leafcache.envs.jit.record import Record, compiled_method
from leafcache.envs.jit.simd import exp, load, log, store

pytestmark = pytest.mark.conformance


class Counter(Record):
    total: int
    steps: np.ndarray

    def __init__(self):
        self.total, self.steps = 0, np.array([[1, 2], [3, 4]])

    @kernel
    def step(self):
        return self.steps[1, 0]

    @compiled_method
    def advance(self):
        self.total += self.step()


class Backwards(Counter):
    @kernel
    def step(self):
        return -self.steps[0, 1]


def test_a_subclass_overrides_a_kernel_and_a_copy_shares_nothing():
    forwards, backwards = Counter(), Backwards()
    twin = copy.deepcopy(forwards)
    twin.steps = twin.steps * 10
    for counter in (forwards, backwards, twin, forwards):
        counter.advance()
    assert (forwards.total, backwards.total, twin.total) == (6, -2, 30)


def test_an_array_cannot_change_its_type_under_compiled_code():
    with pytest.raises(TypeError, match="must stay"):
        Counter().steps = np.zeros((2, 2), dtype=np.int8)


def test_the_logarithm_has_float32_precision():
    @numba.njit
    def take_logs(rows):
        for row in rows:
            store(row.value, 0, log(load(row.value)))

    numbers = np.geomspace(1e-30, 1e30, 80_000).astype(np.float32)
    rows = numbers.copy().view([("value", "f4", (8,))])
    take_logs(rows)
    assert rows["value"].ravel() == pytest.approx(np.log(numbers.astype(float)), rel=3e-7, abs=2e-7)


def test_the_exponential_has_float32_precision_and_its_limits():
    @numba.njit
    def raise_e(rows):
        for row in rows:
            store(row.value, 0, exp(load(row.value)))

    limits = [-np.inf, -200, 0, 1, 100, 1e30, np.inf, np.nan]
    numbers = np.r_[np.linspace(-86, 88, 80_000), limits].astype(np.float32)
    rows = numbers.copy().view([("value", "f4", (8,))])
    raise_e(rows)
    with np.errstate(over="ignore"):
        np.testing.assert_allclose(rows["value"].ravel(), np.exp(numbers), rtol=4e-7)


def test_a_tournament_names_the_lowest_key_and_of_equals_the_lowest_slot():
    enter = numba.njit(lambda tournament, slot, key: tournament.enter(0, slot, key))
    rng, tournament, keys = np.random.default_rng(0), Tournament(1, 22), np.full(22, np.inf)
    for slot, key in zip(
        rng.integers(1, 22, 2000), rng.choice([1, 2, 3, 4, np.inf], 2000), strict=True
    ):
        keys[slot] = key
        enter(tournament, slot, key)
        final = tournament.nodes[0, 1]
        assert final["key"][0] == keys.min()
        assert final["slot"][0] == keys.argmin() or keys.min() == np.inf


def test_code_runs_where_no_cache_can_be_written(tmp_path):
    """A file stands where each cache folder would go, which stops even the superuser."""
    (tmp_path / "__pycache__").touch()
    (tmp_path / "probe.py").write_text(
        "from leafcache.envs.jit.compiling import compiled\n"
        "@compiled\ndef double(x):\n    return 2 * x\n"
        "print(double(21), double.stats.cache_path)"
    )
    blocked = dict.fromkeys(
        ("HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"), str(tmp_path / "probe.py")
    )
    command = [sys.executable, tmp_path / "probe.py"]
    assert subprocess.check_output(command, env=os.environ | blocked, text=True).split() == [
        "42",
        "None",
    ]


@pytest.mark.parametrize("parts", [7, 9, 13])
def test_there_is_a_slot_for_every_item_that_fits_where_float_sums_round_up(parts):
    sizes = np.r_[np.full(2000 * parts + 50, 10**13 // parts), 10**13]
    capacity = 2000 * 10**13
    assert (
        most_items(sizes, capacity) == (np.sort(sizes).cumsum() <= capacity).sum() == 2000 * parts
    )


HELPERS = """
from leafcache.envs.jit.compiling import kernel

@kernel
def bonus():
    return 10
"""
PROBE = """
import settings
from helpers import bonus
from settings import CEILING
from leafcache.envs.jit.compiling import compiled
from leafcache.envs.jit.record import Record, compiled_method

class Probe(Record):
    @compiled_method
    def total(self):
        return CEILING + bonus() + settings.EXTRA

@compiled
def total():
    return CEILING + bonus() + settings.EXTRA

print(Probe().total(), total(), len(total.stats.cache_hits))
"""


@pytest.mark.slow
def test_an_edit_of_a_constant_or_kernel_in_another_file_is_never_run_stale(tmp_path):
    def run(ceiling=1, bonus=10, extra=100):
        (tmp_path / "settings.py").write_text(f"CEILING, EXTRA = {ceiling}, {extra}")
        (tmp_path / "helpers.py").write_text(HELPERS.replace("10", str(bonus)))
        command = [sys.executable, "-B", tmp_path / "probe.py"]
        return [int(word) for word in subprocess.check_output(command).split()]

    (tmp_path / "probe.py").write_text(PROBE)
    assert [run(), run()] == [[111, 111, 0], [111, 111, 1]]
    assert run(ceiling=2) == [112, 112, 0]
    assert run(bonus=20) == [121, 121, 0]
    assert run(extra=200) == [211, 211, 0]


def test_the_compiled_player_is_named_after_the_constants_of_scoring(monkeypatch):
    before = digest([vars(scorer_network)])
    assert digest([vars(scorer_network)]) == before
    monkeypatch.setattr(scorer_network, "FLOOR", 2 * scorer_network.FLOOR)
    assert digest([vars(scorer_network)]) != before
