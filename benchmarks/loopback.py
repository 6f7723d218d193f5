"""A real Ray cluster on this machine alone, for the benchmark and for the tests."""

import contextlib
import json
import os
import secrets
import socket
import subprocess
import sys
import time
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

import psutil

LOOPBACK = "127.0.0.1"

# Ray looks for its own address by opening a socket towards a public name server, even when it is
# given one. One variable stops that, but `ray start --address` refuses to run under it. So it is
# set only for the processes that `ray start` starts, and `ray start` itself is told the answer.
RAY_START = f"""
import os
from ray._private import services
from ray.scripts.scripts import main

services.node_ip_address_from_perspective = lambda address=None: "{LOOPBACK}"
os.environ["RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER"] = "0"
main()
"""


class LoopbackRay:
    """A Ray head and its worker nodes that talk to nothing outside this machine."""

    def __init__(self, home: Path) -> None:
        self.home, self.port = home, _free_port()
        self.address = f"{LOOPBACK}:{self.port}"
        self.nodes: list[subprocess.Popen] = []
        # Without this file, Ray asks the clouds' metadata servers where it runs.
        (home / "ray_bootstrap_config.yaml").write_text("{}")
        self.node_environment = os.environ | {"HOME": str(home), "RAY_USAGE_STATS_ENABLED": "0"}
        self.node_environment |= {"RAY_AUTH_MODE": "token", "RAY_AUTH_TOKEN": secrets.token_hex()}
        # Told not to report usage, a head still reports that much, unless it has nowhere to.
        self.node_environment["RAY_USAGE_STATS_REPORT_URL"] = ""
        self.node_environment.pop("RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER", None)
        self.driver_environment = self.node_environment | {"RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0"}

    def add_node(self, cpus: int, **environment: str) -> subprocess.Popen:
        """Start the head or, after that, a worker node, and wait until it is up."""
        options = [f"--node-ip-address={LOOPBACK}", f"--num-cpus={cpus}", "--disable-usage-stats"]
        options += ["--num-gpus=0", '--resources={"TPU": 0}']  # a TPU would be looked up as well
        options += ["--object-store-memory=100000000", "--min-worker-port=0", "--max-worker-port=0"]
        options += ["--dashboard-agent-listen-port=0"]
        if self.nodes:
            options += [f"--address={self.address}"]
        else:
            patience = {"health_check_initial_delay_ms": 0, "health_check_period_ms": 300}
            options += ["--head", f"--port={self.port}", "--include-dashboard=false"]
            options += [f"--ray-client-server-port={_free_port()}"]
            options += [f"--temp-dir={self.home}", f"--system-config={json.dumps(patience)}"]
        log = self.home / f"node{len(self.nodes)}.log"
        with log.open("w") as output:
            node = subprocess.Popen(
                [sys.executable, "-u", "-c", RAY_START, "start", "--block", *options],
                env=self.node_environment | environment,
                cwd=self.home,
                stdout=output,
                stderr=subprocess.STDOUT,
            )
        self.nodes.append(node)
        deadline = time.monotonic() + 120
        while "Ray runtime started" not in log.read_text():
            if node.poll() is not None or time.monotonic() > deadline:
                raise RuntimeError(f"Ray did not start:\n{log.read_text()}")
            time.sleep(0.1)
        return node

    def kill(self, node: subprocess.Popen) -> None:
        """End a node's own processes at once. `ray stop` would end every Ray on the machine."""
        if node.poll() is None:
            root = psutil.Process(node.pid)
            for process in [root, *root.children(recursive=True)]:
                with contextlib.suppress(psutil.NoSuchProcess):
                    process.kill()
            node.wait()


@contextlib.contextmanager
def loopback_ray() -> Iterator[LoopbackRay]:
    with TemporaryDirectory(ignore_cleanup_errors=True) as home:  # short: it will hold sockets
        cluster = LoopbackRay(Path(home))
        try:
            yield cluster
        finally:
            for node in reversed(cluster.nodes):
                cluster.kill(node)


def _free_port() -> int:
    with socket.create_server((LOOPBACK, 0)) as server:
        return server.getsockname()[1]
