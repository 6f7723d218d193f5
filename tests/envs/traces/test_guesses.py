"""A guess at the columns is doubted unless the file bears it out."""

import csv
import json
import random

import pytest
from click.testing import CliRunner

from leafcache.envs.traces import read_trace
from leafcache.train.cli import main

NOW = 1_700_000_000
CLF = '10.0.0.{user} - - [14/Mar/2024:09:00:00 +0000] "GET /a/{item} HTTP/1.1" 200 '
LOG = "{time} 10.0.0.{user} GET /a/{item} 200 "


def rows(template, header=None):
    rng = random.Random(0)
    sizes = [rng.randrange(1_000, 90_000) for _ in range(90)]
    lines = [header] if header else []
    for step in range(200):
        item = int(rng.paretovariate(0.6)) % 90
        facts = {"step": step, "time": NOW + step, "item": item, "size": sizes[item]}
        facts |= {"user": rng.randrange(200), "kind": item % 5, "stars": rng.randint(1, 5)}
        facts |= {"offset": 4096 * rng.randrange(50), "ms": rng.randrange(1, 500)}
        facts |= {"status": rng.choice([200] * 8 + [304, 404]), "round": 100 * (1 + item % 3)}
        lines.append(template.format(**facts, tick=step // 10))
    return "\n".join(lines) + "\n"


def links(ends, weight):
    rng = random.Random(0)
    return "".join(f"{a} {b} {weight or rng.randrange(100, 9_000)}\n" for a, b in ends)


MESH = [(a, b) for a in range(20) for b in range(a + 1, 20) if (a * b) % 3 == 1]
CLEAN = {
    "webcachesim": rows("{step} {item} {size}"),
    "unit sizes": rows("{tick} {item} 1"),
    "round sizes": rows("{step} {item} {round}"),
    "LRB's features": rows("{tick} {item} {size} {kind} 0"),
    "ids": rows("{item}"),
    "ids with leading zeros": rows("{ms:02}"),
    "paths": rows("/{item}") + "/\n/1\n",
    "u.data": rows("{user}\t{item}\t{stars}\t{time}"),
    "ratings.dat": rows("{user}::{item}::{stars}::{time}"),
    "common log": rows(CLF + "{round}"),
    "common log with a duration": rows(CLF + "{size} {ms}"),
    "a log's own offset": rows("/{item},200,{size},{offset}", "url,status,bytes,offset"),
    "one offset for each item": rows("{item},{size}", "object_id,offset"),
}
# Each file, what its doubt says, and the setting that settles it.
AS_IS = {"format": "webcachesim"}
DOUBTFUL = {
    "image formats": (rows("{time} {item} {kind}"), "all below 100", AS_IS),
    "statuses": (rows("{time} {item} {status}"), "like status codes", AS_IS),
    "users for items": (rows("{time} {user} 10{item:02}"), "differ between", AS_IS),
    "offsets for sizes": (rows("{time} {item} {offset} 512"), "differ between", AS_IS),
    "offsets": (rows("{time} {item} 4096 {offset}"), "column 4 would be ignored", AS_IS),
    "operations": (rows("{time} {item} {size} GET"), "column 4 would be ignored", AS_IS),
    "the id first": (rows("{item} {step} {size}"), "not in order", {"columns": "item,time,size"}),
    "weighted links": (links(MESH, None), "network.graph", AS_IS),
    "equal links": (links(MESH, 1), "network.graph", AS_IS),
    "a path's links": (links([(a, a + 1) for a in range(9)], None), "network.graph", AS_IS),
    "items first": (
        rows("B{item},A{user},{stars},{time}"),
        "put the item first",
        {"columns": "item,client,-,time"},
    ),
    "a late marker": (rows("{item}") * 9 + "*\n1\n", "line 1801 has '*'", {"format": "ids"}),
    "a marker among names": (rows("v{item}") + "---\nv1\n", "'---'", {"format": "ids"}),
    "a heading": ("\n".join([rows("{step} {item} {size}"), "7:", "200 1 1"]), "'7:'", AS_IS),
    "a port": (rows(CLF + "443 {size}"), "'field 8' may be it", {"columns": {"size": 8}}),
    "a format": (rows(CLF + "{kind} {size}"), "'field 8' may be it", {"columns": {"size": 8}}),
    "two statuses": (rows(CLF + "200"), "like status codes", {"columns": {"size": False}}),
    "a duration": (rows(LOG + "{ms}"), "differ between", {"columns": {"size": False}}),
    "a named offset": (
        rows("{step},{item},{offset},4096", "time,file_id,offset,size"),
        'workload.columns.item=["file_id", "offset"]',
        {"columns": {"item": ["file_id", "offset"]}},
    ),
}


@pytest.mark.parametrize("name", CLEAN)
def test_a_clean_file_has_no_doubts(name, save):
    assert read_trace(save(CLEAN[name])).sources[0]["doubts"] == []


@pytest.mark.parametrize("name", DOUBTFUL)
def test_a_doubt_names_its_sign_and_a_setting_settles_it(name, save, quiet):
    content, says, settings = DOUBTFUL[name]
    doubt = read_trace(save(content)).sources[0]["doubts"][0]
    assert says in doubt and f"workload.{next(iter(settings))}" in doubt
    assert read_trace(save(content), **settings).sources[0]["doubts"] == []


@pytest.mark.parametrize("start", [CLF, LOG])
@pytest.mark.parametrize("second", ["200", "{status}"])
def test_a_second_status_is_not_the_size(start, second, save):
    found = read_trace(save(rows(f"{start}{second} {{size}}")))
    assert found.sizes.tolist() == read_trace(save(rows(start + "{size}"))).sizes.tolist()


def test_a_name_may_carry_its_type(save):
    trace = read_trace(
        save(rows("{user}\t{item}\t{step}", "user_id:token\titem_id:token\tts:float"))
    )
    assert trace.sources[0]["columns"].keys() == {"item", "time", "client"}


def test_every_trace_among_the_shared_inputs_is_right_or_doubted(shared, quiet):
    with (shared / "inputs" / "expected.csv").open() as file:
        cases = [case for case in csv.DictReader(file) if case["kind"] == "trace"]
    signs = {"tencent_photo.log": "hardly a size", "weighted_links.txt": "a graph's links"}
    signs["amazon_2018_ratings.csv"] = "item first"
    for case in cases:
        settings = ["--set", case["set"]] * bool(case["set"])
        command = ["inspect", str(shared / "inputs" / case["file"]), "--json", *settings]
        facts = json.loads(CliRunner().invoke(main, command).stdout)
        if case["must"] == "doubt":
            assert signs[case["file"]] in facts["doubts"][0]
            continue
        keys = [
            k for k in ("requests", "items", "clients", "named_leaves", "bytes_sent") if case[k]
        ]
        assert [facts[key] for key in keys] == [int(case[key]) for key in keys], case
        assert facts["doubts"] == [], case
    assert len(cases) >= 7
