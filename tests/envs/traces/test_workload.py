import copy
import json
import pickle

import numpy as np
import pandas as pd
import pytest
from envs.traces.trace_files import csv, expected, found, random_rows

from leafcache.envs import InputError, InputWarning, load_scenario
from leafcache.envs.traces import growing, read_trace

ROWS = random_rows(0)


def requests(source, overrides=None, seed=0):
    return [part.tolist() for part in load_scenario(source, overrides).episode(seed).all_requests()]


def test_a_trace_has_ten_leaves_of_one_percent_and_warms_up_on_three_fifths(save):
    episode = load_scenario(save(csv(ROWS))).episode()
    assert episode.network.capacity[:-1] == pytest.approx([sum(expected(ROWS)[2]) / 100] * 10)
    assert (episode.requests, episode.warmup) == (120, 72)


@pytest.mark.parametrize(
    ("names", "leaves", "used", "cluster"),
    [
        ([2, 0, 5], None, [2, 0, 5], 6),
        ([2, 0, 5], 8, [2, 0, 5], 8),
        ([3, 1, 2], None, [2, 0, 1], 3),
        ([3, 1, 2], 4, [3, 1, 2], 4),
        (["edge10", "edge9", "ams"], None, [2, 1, 0], 3),
        ([0, 70_000, 5], None, [0, 2, 1], 3),
    ],
)
def test_the_leaf_column_names_the_leaves(names, leaves, used, cluster):
    table = {"item": [1, 2, 3], "leaf": names, "client": ["a", "a", "a"]}
    scenario = load_scenario(table, leaves and {"cluster.leaves": leaves})
    assert (requests(scenario)[0], scenario.cluster.leaves) == (used, cluster)


def test_too_few_leaves_for_the_trace_are_refused():
    with pytest.raises(InputError, match=r"cluster\.leaves is 5.*needs 6"):
        requests({"item": [1, 2], "leaf": [0, 5]}, {"cluster.leaves": 5})


def test_the_hash_of_a_client_never_changes():
    """Published results depend on it. The first is SplitMix64's first output for seed 0."""
    table = {"item": [1] * 4, "client": ["0", "alice", "10.0.0.1", "a.rather.long.host.name"]}
    assert requests(table, {"cluster.leaves": 1000})[0] == [0xE220A8397B1DCDAF % 1000, 35, 755, 636]


def test_drawn_leaves_follow_the_seed_and_not_later_requests():
    items = np.random.default_rng(0).integers(500, size=40_000)
    leaf, item = requests({"item": items})
    assert np.bincount(leaf) == pytest.approx([4_000] * 10, rel=0.06)
    assert leaf[:16_384] != leaf[16_384:32_768]
    assert leaf != requests({"item": items}, seed=1)[0]
    assert [leaf[:20_001], item[:20_001]] == requests({"item": items[:20_001]})


def test_files_make_one_trace_in_sequence(save, tmp_path):
    paths = [save(csv(ROWS[40 * n : 40 * n + 40]), f"day{9 + n}.csv") for n in range(3)]
    for source in paths, tmp_path / "day*.csv":
        assert found(load_scenario(source).workload.trace) == expected(ROWS)
    with pytest.raises(InputError, match=r"day9\.csv has a client column.*columns\.client=false"):
        read_trace([paths[0], save("time,item,size\n1,a,5\n")])


def test_files_make_one_trace_with_one_for_each_leaf(save):
    each = {"workload.files": "per-leaf"}
    timed = [save("time,item\n1,a\n4,b\n", "0"), save("time,item\n2,c\n3,a\n", "1")]
    assert requests(timed, each) == [[0, 1, 1, 0], [0, 1, 0, 2]]
    assert load_scenario(timed, each).cluster.leaves == 2
    untimed = [save("a\nb\nc\n", "0"), save("b\n", "1")]
    assert requests(untimed, each) == [[0, 1, 0, 0], [0, 1, 1, 2]]
    idle = [save("item,size\na,0\n", "0"), save("item,size\na,1\n", "1")]
    with pytest.warns(InputWarning, match="size 0"):
        scenario = load_scenario(idle, each)
    assert (requests(scenario), scenario.cluster.leaves) == ([[1], [0]], 2)


def test_a_sample_keeps_whole_items_and_scales_capacities():
    table = {"item": np.tile(np.arange(4_000), 3)}
    overrides = {"workload.sample": "25%", "cluster.leaf_capacity": "200 items"}
    scenario = load_scenario(table, overrides)
    trace = scenario.workload.trace
    assert trace.items == pytest.approx(1_000, rel=0.1)
    assert (np.bincount(trace.item) == 3).all()
    assert scenario.episode().network.capacity[0] == 50
    assert set(read_trace(table, sample=0.1).item_keys) < set(trace.item_keys)
    later = load_scenario(read_trace(table), overrides)
    assert later.workload.trace.item_keys.tolist() == trace.item_keys.tolist()
    assert later.workload.capacity_scale == 0.25


@pytest.mark.parametrize("order", [list, sorted, lambda rows: sorted(rows, reverse=True)])
def test_a_limit_keeps_the_earliest_requests_and_only_their_sizes(order):
    rows = order(ROWS)
    parts = [pd.DataFrame(rows[start : start + 20]) for start in range(0, 120, 20)]
    for limit in 1, 33, 120, 500:
        earliest = sorted(rows, key=lambda row: row.time)[:limit]
        assert found(read_trace(parts, requests=limit)) == expected(earliest)


def test_without_times_a_limit_stops_the_reading(save):
    paths = [save("a\nb\na\nc\n", "first"), save("", "never opened")]
    assert read_trace(paths, requests=3).item.tolist() == [0, 1, 0]


def test_columns_outgrow_their_buffer_and_their_type(monkeypatch):
    monkeypatch.setattr(growing, "FIRST_CAPACITY", 2)
    parts = [{"time": t, "item": t} for t in ([3, 1], [2**40, 2], [2.5, 0.5])]
    assert read_trace(parts).item_keys[[1, 2, 4, 5]].tolist() == [1, 2, 3, 2**40]


def test_a_file_is_read_once_unless_the_reading_changes(save):
    path = save(csv(ROWS))
    scenario = load_scenario(path)
    assert load_scenario(scenario, {"workload.requests": 50}).episode().requests == 50
    path.unlink()
    changed = load_scenario(scenario, {"cluster.leaves": 3, "workload.warmup": 10})
    assert changed.episode(seed=1).warmup == 10
    assert changed.workload.trace is scenario.workload.trace


def test_scenarios_of_traces_are_copied_and_saved(save):
    path, frame = save(csv(ROWS)), pd.DataFrame(ROWS)
    for source in path, frame, frame.to_dict("list"), read_trace(path):
        scenario = load_scenario(source)
        for twin in pickle.loads(pickle.dumps(scenario)), copy.deepcopy(scenario):
            assert requests(twin) == requests(path)
        saved = json.loads(json.dumps(scenario.to_dict()))
        if source is path:
            assert requests(saved) == requests(path)
        else:
            with pytest.raises(InputError, match="held in memory"):
                load_scenario(saved)
