"""Against a real scheduler and workers, on loopback."""

import json
import socket
import subprocess
import sys
import time

import pytest

import ccm

distributed = pytest.importorskip("distributed", reason="the cluster extra is not installed")


def free_address():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return f"tcp://127.0.0.1:{probe.getsockname()[1]}"


@pytest.fixture
def cluster(tmp_path):
    address = free_address()

    def dask(*words):
        quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
        own = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
        return subprocess.Popen([sys.executable, "-m", "dask", *words, *own], cwd=tmp_path, **quiet)

    processes = [dask("scheduler", "--port", address.rpartition(":")[2])]
    processes += [dask("worker", address, "--nthreads", "1", "--no-nanny") for _ in range(2)]
    try:
        with distributed.Client(address, timeout=90) as client:
            client.wait_for_workers(2, timeout=90)
            yield address, client, processes[1:]
    finally:
        for process in processes:
            process.kill()
            process.wait()


def test_a_cluster_solves_and_survives_a_lost_worker(cluster, command):
    import threading

    address, client, workers = cluster
    proof = json.loads(
        command("run", "fuzzy_coloring", "--engine", "fc", "--cluster", address, "--json").stdout
    )
    assert (proof["status"], proof["value"]) == ("optimal", pytest.approx(0.795238, abs=1e-6))
    assert (
        "100%"
        in command(
            "compare", "queens", "--engines", "ccm,srs", "--seeds", 1, "--cluster", address
        ).stdout
    )

    def kill_a_busy_worker():
        until = time.monotonic() + 60
        while sum(map(bool, client.processing().values())) < 2 and time.monotonic() < until:
            time.sleep(0.01)
        workers[0].kill()

    killer = threading.Thread(target=kill_a_busy_worker)
    killer.start()
    result = ccm.load("fuzzy_queens", {"n": 10}).run(seed=1, time_limit=3, cluster=address)
    killer.join()
    assert (result.stop, result.value, len(client.nthreads())) == (
        "time-limit",
        pytest.approx(8 / 9),
        1,
    )


def test_an_unreachable_scheduler(command):
    assert (
        "cannot reach a Dask scheduler"
        in command("run", "queens", "--cluster", free_address(), status=2).stderr
    )
