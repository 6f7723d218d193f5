"""Items of several columns, `where`, `busiest_leaves`, and a CDN's own fetches."""

import io
import json
import os
import random
from collections import Counter

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from leafcache.envs import InputError, load_scenario
from leafcache.envs.traces import inspect_trace, read_trace

pytestmark = pytest.mark.usefixtures("quiet")


def downloads(seed, count=300):
    rng = random.Random(seed)
    return [
        {
            "time": rng.randrange(100),
            "name": rng.choice(["1", "2", "12", "plyr"]),
            "version": rng.choice(["1", "2", "1.0", "1.10", "1.1"]),
            "os": rng.choice(["win", "mac", "Win"]),
            "leaf": rng.choice(["US", "us", "DE", "DE", "FR", "JP", "edge9", "edge10"]),
            "size": rng.randrange(1, 10**6),
        }
        for _ in range(count)
    ]


def as_csv(rows):
    return "".join(",".join(map(str, row)) + "\n" for row in [rows[0], *(r.values() for r in rows)])


def as_jsonl(rows):
    return "".join(json.dumps(row) + "\n" for row in rows)


def as_parquet(rows):
    pq.write_table(pa.Table.from_pylist(rows), file := io.BytesIO())
    return file.getvalue()


@pytest.mark.parametrize("limit", [None, 40])
@pytest.mark.parametrize("write", [as_csv, as_jsonl, as_parquet, None])
def test_the_three_settings_agree_with_a_plain_filter(write, limit, save):
    rows = downloads(seed=bool(write) + bool(limit))
    wanted = [row for row in rows if row["os"] in ("win", "mac")]
    counts = Counter(row["leaf"].upper() for row in wanted)
    *busiest, next_one = counts.most_common(4)
    assert busiest[-1][1] > next_one[1]
    there = [row for row in wanted if row["leaf"].upper() in dict(busiest)]
    kept = sorted(there, key=lambda row: row["time"])[:limit]
    sizes = {}
    for row in kept:
        item = row["name"], row["version"]
        sizes[item] = max(sizes.get(item, 0), row["size"])

    trace = read_trace(
        save(write(rows)) if write else pa.Table.from_pylist(rows).to_reader(),
        columns={"item": ["name", "version"]},
        where={"os": ["win", "mac"]},
        busiest_leaves=3,
        requests=limit,
    )
    assert trace.item.tolist() == [list(sizes).index((r["name"], r["version"])) for r in kept]
    assert trace.sizes.tolist() == list(sizes.values())
    assert [trace.leaf_names[at].upper() for at in trace.leaf] == [r["leaf"].upper() for r in kept]
    assert trace.skipped == {
        "os not in workload.where": len(rows) - len(wanted),
        "not at a busiest leaf": len(wanted) - len(there),
    }
    assert trace.sources[0]["bytes_sent"] == sum(row["size"] for row in there)
    assert trace.sources[0]["columns"]["item"] == ["name", "version"]


def test_the_settings_survive_overrides_and_json(save):
    settings = ['workload.columns.item=["name", 3]', "workload.where.os=mac"]
    scenario = load_scenario(save(as_csv(downloads(0))), [*settings, "workload.busiest_leaves=2"])
    again = load_scenario(json.loads(json.dumps(scenario.to_dict())))
    assert again.cluster.leaves == 2 and again.workload.where == {"os": ["mac"]}
    assert again.workload.trace.item.tolist() == scenario.workload.trace.item.tolist()


@pytest.mark.parametrize("columns", [{"item": [2, 3], "time": 1}, "time,item,item"])
def test_an_items_columns_may_be_positions(columns, save):
    trace = read_trace(save("1 7 8\n2 8 7\n3 7 8\n4 78 0\n"), columns=columns)
    assert trace.item.tolist() == [0, 1, 0, 2]


@pytest.mark.parametrize("item", [["url", "bytes"], ["bytes", "url"]])
def test_a_part_of_the_item_may_also_be_its_size(item):
    trace = read_trace({"url": ["/a", "/a", "/a"], "bytes": [5, 6, 5]}, columns={"item": item})
    assert (trace.item.tolist(), trace.sizes.tolist()) == ([0, 1, 0], [5, 6])


def test_a_row_has_no_item_only_if_all_its_parts_are_missing(save):
    path = save("name,version\n" + "a,1\na,\n,a\nNA,1\n" * 3 + "NA,NA\n,\n")
    trace = read_trace(path, columns={"item": ["name", "version"]})
    assert (trace.requests, trace.items) == (12, 4) and trace.skipped["no item"] >= 1


@pytest.mark.parametrize(
    ("where", "kept"),
    [
        ({"version": "1.1"}, [1]),
        ({"version": 1.1}, [1, 2]),
        ({"version": [1]}, [3, 4]),
        ({"version": ["1"]}, [4]),
        ({"version": ""}, [5]),
        ({"A": {"ok": True}}, [1, 3, 4]),
        ({"a.ok": True, "version": [1, "1.1"]}, [1, 3, 4]),
        ({"item": {2, 5}}, [2, 5]),
        ({"1": [2]}, [2]),
    ],
)
def test_where_compares_text_as_text_and_numbers_as_numbers(where, kept, save):
    path = save("id,version,a.ok\n1,1.1,true\n2,1.10,no\n3,1.0,True\n4, 1,TRUE\n5,,false\n")
    assert read_trace(path, where=where).item_keys.tolist() == kept


def test_where_works_on_a_web_log_and_hides_the_faults_of_other_rows(save):
    line = '{} - - [14/Mar/2024:09:00:00 +0000] "GET /a HTTP/1.1" 200 512\n'
    log = save(line.format("192.0.2.1") * 2 + line.format("192.0.2.2"))
    assert read_trace(log, where={"client": "192.0.2.1"}).requests == 2
    table = {"item": [1, 2], "size": [-1, 5], "kind": ["summary", "get"]}
    assert read_trace(table, where={"kind": "get"}).sizes.tolist() == [5]


def test_a_value_that_no_file_has_is_a_doubt(save):
    files = [save("item,os\n1,win\n2,sun\n", "a"), save("item,os\n1,mac\n", "b")]
    assert not read_trace(files, where={"os": ["win", "mac"]}).sources[0]["doubts"]
    for typed, says in ("mak", "no row has ['mak']; some have"), ("Mac", "'mac' was left out"):
        (doubt,) = read_trace(files, where={"os": ["win", typed]}).sources[0]["doubts"]
        assert says in doubt


def test_an_accent_matches_however_it_is_stored():
    table = {"item": [1, 2, 3], "city": ["Nîmes", "Ni\u0302mes", "Nimes"]}
    assert read_trace(table, where={"city": "Nîmes"}).requests == 2


def test_busiest_leaves_counts_repeats_and_breaks_ties_by_name():
    table = {"item": [1] * 5, "leaf": ["e10", "e9", "a", "a", "z"], "op_count": [3, 3, 1, 1, 4]}
    assert read_trace(table, busiest_leaves=2).leaf_names == ("e9", "z")
    assert read_trace(table, busiest_leaves=9).requests == 12


def test_the_busiest_of_more_sites_than_a_cluster_can_have_make_a_small_cluster():
    leaves = [*range(1_500), 0, 900, 900]
    overrides = {"workload.busiest_leaves": 2}
    facts = inspect_trace({"item": [1] * len(leaves), "leaf": leaves}, overrides)
    assert (facts["requests"], facts["leaves"], facts["leaf_names"]) == (5, 2, ["0", "900"])


def test_the_busiest_files_are_kept_and_a_sample_keeps_the_same_leaves(save):
    files = [save("".join(f"{i}\n" for i in range(n)), str(n)) for n in (61, 50, 60, 1)]
    whole = read_trace(files, files="per-leaf", busiest_leaves=2)
    assert (whole.requests, whole.leaves, whole.leaf_names) == (121, 2, ("0", "2"))
    assert read_trace(files, files="per-leaf", busiest_leaves=2, sample=0.2).leaf_names == (
        "0",
        "2",
    )


@pytest.mark.parametrize(
    ("settings", "says"),
    [
        ({"where": {"oss": ["win"]}}, "workload.where, in the table: unknown column 'oss'"),
        ({"where": {"os": ["mac"]}}, r"in 'os': no row has \['mac'\]; some have \['win'\]"),
        ({"where": {"os": []}}, "os needs a list"),
        ({"where": {"os": [["win"]]}}, "os needs a list"),
        ({"where": {"0": [1]}}, "workload.where is 0, but the table has 2 columns"),
        ({"where": "os=win"}, "expected a table"),
        ({"busiest_leaves": 2}, "names no leaves; give their column as workload.columns.leaf"),
        ({"busiest_leaves": 0}, "workload.busiest_leaves"),
        ({"columns": {"item": ["item", "oss"]}}, "unknown column 'oss'"),
        ({"columns": {"item": []}}, "item must be"),
        ({"columns": {"leaf": ["os", "item"]}}, "only the item may have several columns"),
    ],
)
def test_a_bad_setting_names_its_cause(settings, says):
    with pytest.raises(InputError, match=says):
        read_trace({"item": [1], "os": ["win"]}, **settings)


def test_what_cannot_be_read_again_is_refused(tmp_path):
    with pytest.raises(InputError, match="has been read already"):
        read_trace(read_trace({"item": [1], "leaf": [1]}), busiest_leaves=1)
    os.mkfifo(pipe := tmp_path / "pipe")
    with pytest.raises(InputError, match="is a pipe; save it first"):
        read_trace(pipe, busiest_leaves=1)


@pytest.mark.parametrize("write", [as_csv, as_jsonl, as_parquet])
@pytest.mark.parametrize(
    ("column", "client", "own"),
    [
        ("fastly_is_edge", True, False),
        ("fastly_is_edge", "1", "0"),
        ("properties.isReceivedFromClient", "True", "False"),
        ("isReceivedFromClient_b", True, False),
        ("ClientRequestSource", "eyeball", "edgeWorkerFetch"),
        ("ClientRequestSource", 1, 5),
        ("WorkerSubrequest", False, True),
        ("isMidgress", "0", "1"),
        ("Varnish-Side", "c", "b"),
    ],
)
def test_a_cdns_own_fetches_are_counted_and_make_no_leaf(column, client, own, write, save):
    sent = [("AMS", client), ("IAD", own), ("LHR", client), ("IAD", own), ("AMS", client)]
    rows = [{"url": "/a", "status": 200, "bytes": 500, "pop": pop, column: by} for pop, by in sent]
    trace = read_trace(path := save(write(rows)))
    assert (trace.requests, trace.leaf_names) == (3, ("AMS", "LHR"))
    assert trace.skipped == {"the CDN's own fetch": 2}
    assert read_trace(path, where={column: [client, own]}).requests == 5


def test_a_row_that_does_not_say_who_sent_it_counts(save):
    rows = [{"url": "/a", "isMidgress": "1"}, {"url": "/a"}, {"url": "/a", "isMidgress": "-"}]
    assert read_trace(save(as_jsonl(rows))).requests == 2
