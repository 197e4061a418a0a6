"""Against a real scheduler and workers, on loopback."""

import contextlib
import itertools
import json
import signal
import socket
import subprocess
import sys
import threading
import time

import pytest

import ccm

distributed = pytest.importorskip("distributed", reason="the cluster extra is not installed")


def free_address():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return f"tcp://127.0.0.1:{probe.getsockname()[1]}"


@contextlib.contextmanager
def started(folder):
    address = free_address()

    def dask(*words):
        quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
        own = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
        return subprocess.Popen([sys.executable, "-m", "dask", *words, *own], cwd=folder, **quiet)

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


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    with started(tmp_path_factory.mktemp("cluster")) as running:
        yield running


@pytest.fixture
def own_cluster(tmp_path):
    with started(tmp_path) as running:
        yield running


def test_a_cluster_solves_and_survives_a_lost_worker(own_cluster, command, monkeypatch):
    monkeypatch.setattr("ccm.api.cluster._STRAGGLER_SECONDS", 2.0)
    address, client, workers = own_cluster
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


def test_an_unreachable_scheduler(command, monkeypatch):
    monkeypatch.setattr("ccm.api.cluster._CONNECT_SECONDS", 0.3)
    assert (
        "cannot reach a Dask scheduler"
        in command("run", "queens", "--cluster", free_address(), status=2).stderr
    )


def test_a_run_by_steps_reports_and_stops_at_ctrl_c_and_frees_the_workers(cluster):
    address, client, _ = cluster
    memory, calls = ccm.load("fuzzy_coloring"), []
    start = memory.copy().run(seed=1, max_tests=0).value

    def progress(seconds, tests, value, violations):
        calls.append(tests)
        if tests and len(set(calls)) == 4:
            signal.raise_signal(signal.SIGINT)

    result = memory.run(seed=1, max_tests=10**15, cluster=address, progress=progress)
    assert result.stop == "interrupted" and memory.value == result.value > start
    again = ccm.load("water").run(seed=1, max_tests=40_000, cluster=address)
    assert (again.value, again.tests, again.stop) == (-80, 40_000, "max-tests")
    assert len(ccm.load("primes", {"n": 100}).run(cluster=address).atoms["Number"]) == 25


def test_the_memory_travels_once_to_each_worker(cluster, monkeypatch):
    sent, scatter = [], distributed.Client.scatter
    monkeypatch.setattr(
        distributed.Client, "scatter", lambda *a, **k: sent.append(a[1]) or scatter(*a, **k)
    )
    monkeypatch.setattr("ccm.api.cluster._FIRST_ROUND", 0.02)
    result = ccm.load("fuzzy_coloring").run(seed=1, time_limit=0.4, cluster=cluster[0])
    assert (result.stop, len(sent)) == ("time-limit", 2)


def test_an_edit_from_a_callback_reaches_the_cluster(cluster):
    memory = ccm.load("coloring", data={"edge": list(itertools.combinations("abcde", 2))})

    def relent(result):
        if result.tests and len(memory.links["edge"]) == 10:
            memory.unlink("edge", "a", "b")

    assert (
        memory.run(seed=1, time_limit=60, cluster=cluster[0], callback=relent).status == "optimal"
    )


def test_a_run_without_an_answer_is_an_error_that_names_the_cause(cluster, monkeypatch):
    address, client, _ = cluster
    gate = distributed.Event("gate", client)
    busy = [
        client.submit(lambda: distributed.Event("gate").wait(60), workers=[each], pure=False)
        for each in client.nthreads()
    ]
    while sum(map(bool, client.processing().values())) < 2:
        time.sleep(0.01)
    monkeypatch.setattr("ccm.api.cluster._ANSWER_SECONDS", 0.3)
    monkeypatch.setattr("ccm.api.cluster._STRAGGLER_SECONDS", 0.1)
    versions = client.get_versions()
    versions["client"]["packages"]["dask"] = "1999.1.0"
    monkeypatch.setattr(distributed.Client, "get_versions", lambda _: versions)
    with pytest.raises(ccm.Error, match="no worker answers.* and this machine 1999.1.0"):
        ccm.load("queens").run(time_limit=1, cluster=address)
    gate.set()
    client.gather(busy)


def test_a_cluster_takes_sequences(cluster):
    result = ccm.load("deliveries").run(seed=1, target=3100, time_limit=60, cluster=cluster[0])
    assert result.succeeded
