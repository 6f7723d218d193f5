"""The memory check under a `ulimit` and in a cgroup, and the message when memory runs out."""

import errno
import re
import subprocess
import sys

import psutil
import pytest
from click.testing import CliRunner

from leafcache.envs import InputError, require_memory
from leafcache.envs.helpers import limits
from leafcache.train.cli import Commands

on_linux = pytest.mark.skipif(sys.platform != "linux", reason="only Linux applies these limits")
NONE_IN_V1 = 9223372036854771712


@pytest.fixture(autouse=True)
def plenty_of_memory(monkeypatch):
    monkeypatch.delenv("LEAFCACHE_MEMORY_GB", raising=False)
    monkeypatch.setattr(limits, "_physical_limit", lambda: limits.Limit(1e12, "the machine's"))


@pytest.fixture
def ulimit(monkeypatch):
    """Reports a limit that leaves `left` bytes, without applying it to the tests."""
    resource = pytest.importorskip("resource")

    def report(kind, left, counted="vms"):
        size = getattr(psutil.Process().memory_info(), counted) + int(left)
        soft = {getattr(resource, kind): size}
        monkeypatch.setattr(resource, "getrlimit", lambda asked: (soft.get(asked, -1), -1))

    return report


@on_linux
@pytest.mark.parametrize(
    ("kind", "counted", "flag"), [("RLIMIT_AS", "vms", "-v"), ("RLIMIT_DATA", "data", "-d")]
)
def test_a_ulimit_counts_less_what_is_in_use(kind, counted, flag, ulimit, monkeypatch):
    ulimit(kind, 1e9, counted)
    require_memory(0.75e9, "the job", "shrink it")
    with pytest.raises(InputError, match=rf"the job needs about 850.*ulimit {flag}.*shrink it"):
        require_memory(0.85e9, "the job", "shrink it")
    monkeypatch.setenv("LEAFCACHE_MEMORY_GB", "3")
    assert limits.memory_limit() == 3e9


@on_linux
def test_threads_take_address_space_but_hardly_any_memory(ulimit):
    assert limits.threads_that_fit(1e6) == 800_000
    ulimit("RLIMIT_AS", 350e6)
    assert limits.threads_that_fit(1e6) == 3
    ulimit("RLIMIT_AS", -1e6)
    assert limits.threads_that_fit(1e6) == limits.memory_limit() == 0


def test_windows_has_no_ulimit(monkeypatch):
    monkeypatch.setattr(sys, "platform", "win32")
    monkeypatch.setitem(sys.modules, "resource", None)
    assert limits.memory_limit() == 0.8e12


V2, V1 = "cgroup2 cgroup2 rw,nsdelegate", "cgroup cgroup rw,memory"


@pytest.mark.parametrize(
    ("groups", "root", "kind", "sizes", "least"),
    [
        ("0::/", "/", V2, {".": 700}, 700),
        ("0::/", "/", V2, {".": "max", "other": 5}, None),
        ("0::/job/step/task", "/", V2, {"job": 700, "job/step": "max", "job/step/task": 900}, 700),
        ("0::/a.slice/b:c.scope", "/", V2, {"a.slice": 900, "a.slice/b:c.scope": 700}, 700),
        ("5:cpu:/x\n4:memory:/job\n0::/x", "/", V1, {".": NONE_IN_V1, "job": 700, "x": 5}, 700),
        ("4:cpu,memory:/job", "/", "cgroup none rw,cpu,memory", {"job": 700}, 700),
        ("4:memory:/docker/abc", "/docker/abc", V1, {".": 700}, 700),
        ("4:memory:/docker/abc/job", "/docker/abc", V1, {".": 900, "job": 700}, 700),
        ("4:memory:/", "/docker/abc", V1, {".": 700}, 700),
    ],
)
def test_the_least_limit_of_a_cgroup_and_those_above(groups, root, kind, sizes, least, tmp_path):
    mount = tmp_path / "mount"
    for group, size in sizes.items():
        (mount / group).mkdir(parents=True, exist_ok=True)
        file = "memory.max" if kind == V2 else "memory.limit_in_bytes"
        (mount / group / file).write_text(f"{size}\n")
    (tmp_path / "cgroup").write_text(groups + "\n")
    (tmp_path / "mountinfo").write_text(
        f"22 1 8:1 / / rw - ext4 /dev/sda1 rw\n35 22 0:30 {root} {mount} rw shared:9 - {kind}\n"
    )
    assert min(limits.cgroup_limits(tmp_path), default=None) == least


@pytest.mark.parametrize(
    ("found", "named"), [([], "the machine's"), ([NONE_IN_V1], "the machine's"), ([5e8], "cgroup")]
)
def test_the_message_names_the_machine_or_the_cgroup(found, named, monkeypatch):
    monkeypatch.undo()
    monkeypatch.delenv("LEAFCACHE_MEMORY_GB", raising=False)
    monkeypatch.setattr(limits, "_ulimits", dict)
    monkeypatch.setattr(limits, "cgroup_limits", lambda _: found)
    monkeypatch.setattr(limits, "_physical_limit", limits._physical_limit.__wrapped__)
    assert limits.memory_limit() == 0.8 * min([psutil.virtual_memory().total, *found])
    with pytest.raises(InputError, match=named):
        require_memory(1e15, "the job", "shrink it")


def test_a_system_without_cgroups(tmp_path):
    assert list(limits.cgroup_limits(tmp_path)) == []


def command_that_raises(error):
    group = Commands()

    @group.command()
    def work():
        raise error

    return CliRunner().invoke(group, ["work"])


@pytest.mark.parametrize("error", [MemoryError(), OSError(errno.ENOMEM, "no")])
def test_the_command_explains_a_failed_allocation(error):
    done = command_that_raises(error)
    assert done.exit_code == 1
    assert re.fullmatch(r"error: out of memory.*, with the .*fewer items.*\n", done.stderr)


@on_linux
@pytest.mark.parametrize(
    "error",
    [
        RuntimeError("can't start new thread"),
        ImportError("libtorch_cpu.so: failed to map segment from shared object"),
    ],
)
def test_some_errors_mean_a_lack_of_memory_only_under_a_ulimit(error, ulimit):
    ulimit("RLIMIT_STACK", 1e9)
    assert command_that_raises(error).exception is error
    ulimit("RLIMIT_AS", 1e9)
    assert re.match(r"error: out of memory.*ulimit -v", command_that_raises(error).stderr)
    assert command_that_raises(bug := RuntimeError("a bug")).exception is bug


UNDER_ULIMIT = """
import resource, psutil, leafcache.envs
from leafcache.train.cli import main
size = psutil.Process().memory_info().vms + 10**9
resource.setrlimit(resource.RLIMIT_AS, (size, size))
main(["compare", "paper", "--policies=lru", "--set=workload.items=50000000"])
"""


@on_linux
@pytest.mark.slow
def test_the_command_refuses_what_a_real_ulimit_would_stop():
    done = subprocess.run(
        [sys.executable, "-P", "-c", UNDER_ULIMIT], capture_output=True, text=True, timeout=120
    )
    assert done.returncode == 2
    assert re.fullmatch(r"error: a catalogue .* needs about 2.4 GB .*ulimit -v.*\n", done.stderr)
