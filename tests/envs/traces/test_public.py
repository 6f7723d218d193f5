"""The presets that download, against a local server and `LEAFCACHE_DATA`."""

import gzip
import hashlib
import json
import socket
import threading
from dataclasses import replace
from http.server import BaseHTTPRequestHandler, HTTPServer

import pandas as pd
import pytest
from click.testing import CliRunner

from leafcache.envs import InputError, InputWarning, load_scenario
from leafcache.envs.traces import inspect_trace, public
from leafcache.train.cli import main

FILES = {
    "A.csv": b"timestamp,content_id\n1,7\n3,8\n5,7\n",
    "B.csv": b"timestamp,content_id\n2,7\n4,9\n",
}
ITEMS = [0, 0, 1, 2, 0]
CATALOGUE = public.catalogue()


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        self.server.asked.append(name := self.path.lstrip("/"))
        fault, body = self.server.faults.get(name), FILES[name]
        self.send_response(404 if fault == "gone" else 200)
        if fault != "cut, with no length":
            self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        changed = body.replace(b"7", b"6") if fault == "changed" else body
        self.wfile.write(body[:-4] if str(fault).startswith("cut") else changed)

    def log_message(self, *_):
        pass


@pytest.fixture
def store(tmp_path, monkeypatch):
    monkeypatch.setattr("pooch.os_cache", lambda name: tmp_path / "cache")
    monkeypatch.delenv("LEAFCACHE_DATA", raising=False)
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    return tmp_path / "cache" / "traces"


def serve_from(port, monkeypatch):
    hashes = {f"iqiyi/{name}": hashlib.sha256(body).hexdigest() for name, body in FILES.items()}
    trace = replace(CATALOGUE["iqiyi"], url=f"http://127.0.0.1:{port}/{{}}", files=hashes)
    monkeypatch.setattr(public, "catalogue", lambda: {"iqiyi": trace})


@pytest.fixture
def server(store, monkeypatch):
    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        server.asked, server.faults = [], {}
        serve_from(server.server_port, monkeypatch)
        threading.Thread(target=server.serve_forever, args=[0.01]).start()
        yield server
        server.shutdown()


def items():
    return load_scenario("iqiyi").workload.trace.item.tolist()


def test_a_preset_is_announced_and_downloaded_once(server, store):
    assert "iqiyi" in CliRunner().invoke(main, ["list"]).stdout and not server.asked
    first, second = (CliRunner().invoke(main, ["inspect", "iqiyi", "--json"]) for _ in range(2))
    assert first.stdout == second.stdout and json.loads(first.stdout)["named_leaves"] == 2
    for fact in f"127.0.0.1:{server.server_port}", "7.6 MB", "Do not redistribute", str(store):
        assert fact in first.stderr and fact not in second.stderr
    assert items() == ITEMS and server.asked == list(FILES)


def test_a_saved_scenario_names_the_trace_and_no_folder(server):
    saved = load_scenario("iqiyi").to_dict()
    assert saved["workload"]["path"] == "public:iqiyi"
    assert load_scenario(saved).workload.trace.item.tolist() == ITEMS


def test_a_preset_reads_other_files_without_a_download(server, save):
    scenario = load_scenario("iqiyi", {"workload.path": save(FILES["B.csv"])})
    assert scenario.workload.trace.requests == 2 and not server.asked


@pytest.mark.parametrize(
    ("fault", "says"),
    [
        ("gone", "refused iqiyi/B.csv .404"),
        ("changed", "iqiyi/B.csv arrived with the wrong hash"),
        ("cut", "iqiyi/B.csv was cut off"),
        ("cut, with no length", "wrong hash, so it was cut off"),
    ],
)
def test_a_failed_download_leaves_nothing_and_is_resumed(fault, says, server, store):
    server.faults["B.csv"] = fault
    with pytest.raises(InputError, match=says) as error:
        items()
    assert f"in {store}, or" in str(error.value) and "LEAFCACHE_DATA" in str(error.value)
    assert str(error.value).endswith(
        f"iqiyi/B.csv  from http://127.0.0.1:{server.server_port}/B.csv"
    )
    assert [path.name for path in store.rglob("*") if path.is_file()] == ["A.csv"]
    server.faults.clear()
    assert items() == ITEMS and server.asked == ["A.csv", "B.csv", "B.csv"]


def test_offline_the_files_can_be_put_where_the_error_says(store, monkeypatch):
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        serve_from(closed.getsockname()[1], monkeypatch)
        result = CliRunner().invoke(main, ["compare", "iqiyi"])
        assert result.exit_code == 2 and "offline" in result.stderr
        assert result.stderr.index("terms") < result.stderr.index("by hand")
        for name, body in FILES.items():
            assert f"iqiyi/{name}" in result.stderr
            (store / "iqiyi" / name).write_bytes(body)
        assert items() == ITEMS


def test_a_damaged_copy_in_the_cache_is_replaced(server, store):
    items()
    (store / "iqiyi" / "A.csv").write_bytes(FILES["A.csv"][:-4])
    assert items() == ITEMS and server.asked == ["A.csv", "B.csv", "A.csv"]


def test_a_cache_that_cannot_be_made_is_named(server, store):
    store.parent.write_text("a file")
    with pytest.raises(InputError, match="traces cannot be written to"):
        items()


def test_the_users_folder_comes_first_and_is_never_changed(server, tmp_path, monkeypatch):
    (own := tmp_path / "data" / "iqiyi").mkdir(parents=True)
    monkeypatch.setenv("LEAFCACHE_DATA", str(own.parent))
    (own / "A.csv.gz").write_bytes(gzip.compress(FILES["A.csv"]))
    assert items() == ITEMS and server.asked == ["B.csv"]
    (own / "B.csv").write_bytes(cut := FILES["B.csv"][:-4])
    with pytest.raises(InputError, match=r"B\.csv, in LEAFCACHE_DATA, has the wrong hash"):
        items()
    assert (own / "B.csv").read_bytes() == cut and len(list(own.iterdir())) == 2


def test_a_users_trace_keeps_its_name_but_other_folders_do_not(server, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (folder := tmp_path / "iqiyi").mkdir()
    assert items() == ITEMS
    (folder / "A.csv").write_bytes(FILES["A.csv"])
    with pytest.warns(InputWarning, match="./iqiyi is read, and not the preset"):
        assert items() == [0, 1, 0]
    with monkeypatch.context() as changed:
        changed.setenv("LEAFCACHE_DATA", ".")
        assert items() == ITEMS
    (folder / "results.json").write_text("{}")
    assert items() == ITEMS


def test_an_unknown_public_trace_is_refused():
    with pytest.raises(InputError, match="unknown public trace 'iqyi'; did you mean 'iqiyi'"):
        load_scenario("public:iqyi")


@pytest.mark.parametrize(
    ("name", "requests", "leaves"), [("iqiyi", 495_414, 7), ("movietweetings", 100_000, 10)]
)
def test_the_real_files_have_the_pinned_hashes(name, requests, leaves, public_traces):
    facts = inspect_trace(name)
    assert (facts["requests"], facts["leaves"], facts["doubts"]) == (requests, leaves, [])


@pytest.mark.slow
def test_cran_agrees_with_a_plain_reading(public_traces, shared, quiet):
    wanted = {"size": int} | dict.fromkeys(["r_os", "package", "version", "country"], "category")
    days = (shared / "traces" / "cran").iterdir()
    rows = pd.concat(pd.read_csv(day, usecols=wanted, dtype=wanted) for day in days)
    rows = rows[rows.r_os == "mingw32"]
    busiest = rows.country.value_counts().index[:10]
    rows = rows[rows.country.isin(busiest)]
    sizes = rows.groupby(["package", "version"])["size"]
    facts = inspect_trace("cran")
    assert (facts["requests"], facts["leaf_names"]) == (len(rows), sorted(busiest))
    assert (facts["items"], facts["doubts"]) == (sizes.ngroups, [])
    assert (facts["bytes_sent"], facts["bytes"]) == (
        rows["size"].sum(),
        sizes.transform("max").sum(),
    )
