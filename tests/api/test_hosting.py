"""ccm as a guest in another program. What could end or hang a process runs in one of its own."""

import copy
import gc
import multiprocessing
import os
import pickle
import subprocess
import sys
import textwrap
import threading

import numpy as np
import pytest

import ccm
from ccm import cache

posix = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX")
PRELUDE = """
import os, signal, sys, threading, time
import ccm
signal.signal(signal.SIGINT, signal.default_int_handler)

def once_compiling(action):
    "On another thread, once the kernel of the reaction loop is with LLVM."
    from ccm.native import translate
    text = translate._Function.text
    def watch(self):
        if self.function.__name__ == "react":
            translate._Function.text = text
            threading.Timer(0.8, action).start()
        return text(self)
    translate._Function.text = watch
"""


def host(code, folder=None, mode="native"):
    """With an empty cache, if a folder is given."""
    own = {"CCM_MODE": mode} | ({"CCM_CACHE_DIR": str(folder / "cache")} if folder else {})
    done = subprocess.run(
        [sys.executable, "-c", PRELUDE + textwrap.dedent(code)],
        capture_output=True,
        text=True,
        timeout=100,
        env=os.environ | own,
    )
    assert done.returncode == 0 and "Traceback" not in done.stderr, done.stderr
    return done


@posix
@pytest.mark.parametrize("workers", [1, 2])
def test_ctrl_c_while_compiling_leaves_nothing_running(tmp_path, workers):
    code = f"""
        once_compiling(lambda: os.kill(os.getpid(), signal.SIGINT))
        print(ccm.load("roster").run(time_limit=60, workers={workers}).stop)
        print([t.name for t in threading.enumerate() if t.daemon])
    """
    assert host(code, tmp_path).stdout.split() == ["interrupted", "[]"]


@posix
def test_a_time_limit_holds_with_many_files_open():
    code = """
        import resource
        most = resource.getrlimit(resource.RLIMIT_NOFILE)[1]
        resource.setrlimit(resource.RLIMIT_NOFILE, (min(most, 4096), most))
        files = [os.open(os.devnull, os.O_RDONLY) for _ in range(1100)]
        print(ccm.load("fuzzy_coloring").run(time_limit=0.1).stop)
    """
    assert host(code, mode="auto").stdout == "time-limit\n"


@posix
def test_a_fork_while_another_thread_compiles(tmp_path):
    code = """
        memory, statuses = ccm.load("roster"), []
        def fork():
            if (child := os.fork()) == 0:
                signal.alarm(60)
                memory.value
                os._exit(ccm.load("coloring").run(seed=1).status != "optimal")
            statuses.append(os.waitpid(child, 0)[1])
        once_compiling(fork)
        memory.run(time_limit=90, progress=lambda *_: statuses and sys.exit(statuses[0]))
    """
    host(code, tmp_path)


def test_one_memorys_compile_stalls_no_other(tmp_path, monkeypatch):
    from ccm.native import machine

    monkeypatch.setenv("CCM_CACHE_DIR", str(tmp_path / "cache"))
    compiling, may_go_on, translate = threading.Event(), threading.Event(), machine.translate

    def held(kernel):
        if threading.current_thread() is not threading.main_thread():
            compiling.set()
            assert may_go_on.wait(30)
        return translate(kernel)

    monkeypatch.setattr(machine, "translate", held)
    slow = ccm.loads(
        "atom A { var x: 1..99 } memory { A {} for i: 1..9 } cost c() = 7919 % (5 + sum(a.x for a: A)) * 0.5 + sum(a.x for a: A where a.x > 50)"
    )
    thread = threading.Thread(target=lambda: slow.run(time_limit=0.5, target=-1))
    monkeypatch.setenv("CCM_MODE", "native")
    thread.start()
    assert compiling.wait(30)
    monkeypatch.setenv("CCM_MODE", "python")
    result = ccm.load("coloring").run(seed=1)
    was_held = thread.is_alive()
    may_go_on.set()
    thread.join()
    assert (result.status, result.seconds["compile"], was_held) == ("optimal", 0, True)


@posix
def test_the_hosts_asyncio_handlers_get_their_signals():
    code = """
        import asyncio
        async def main():
            heard = asyncio.Event()
            loop.add_signal_handler(signal.SIGUSR1, heard.set)
            ccm.load("coloring").run(seed=1, progress=lambda *_: signal.raise_signal(signal.SIGUSR1))
            await asyncio.wait_for(heard.wait(), 20)
        loop = asyncio.new_event_loop()
        loop.run_until_complete(main())
    """
    host(code, mode="python")


@pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's switch for executable memory")
def test_without_executable_memory_it_runs_in_cpython():
    code = """
        import ctypes
        if ctypes.CDLL(None).prctl(65, 1, 0, 0, 0):  # PR_SET_MDWE
            sys.exit()
        memory = ccm.load("coloring")
        print(memory.run(seed=1).status, memory.notes)
    """
    done = host(code)
    if not done.stdout:
        pytest.skip("this kernel cannot forbid executable memory")
    assert done.stdout.startswith("optimal ['executable memory is forbidden")
    assert done.stderr.count("note: executable memory is forbidden") == 1


@pytest.mark.parametrize("name", ["seating", "water", "fuzzy_coloring"])
@pytest.mark.parametrize("twin_of", [copy.deepcopy, lambda each: pickle.loads(pickle.dumps(each))])
def test_a_memory_and_a_result_are_copied_whole(name, twin_of):
    memory = ccm.load(name)
    result = memory.run(seed=1, max_tests=200)
    twin, before = twin_of(memory), memory.atoms
    assert twin_of(result).to_dict() == result.to_dict()
    again = twin.run(seed=2, max_tests=400).to_dict() | {"seconds": 0}
    assert memory.atoms == before
    assert memory.copy().run(seed=2, max_tests=400).to_dict() | {"seconds": 0} == again


def test_a_pool_maps_memories_to_results():
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        results = pool.map(ccm.Memory.run, [ccm.load("queens", {"n": n}) for n in (5, 6)])
    assert [(r.status, len(r.atoms["Queen"])) for r in results] == [("optimal", 5), ("optimal", 6)]


@pytest.mark.parametrize(("name", "workers"), [("fuzzy_coloring", 1), ("seating", 2), ("water", 1)])
def test_a_callback_sees_the_memory_in_the_state_that_it_is_told_of(here, name, workers):
    memory, seen = ccm.load(name), []
    start = memory.value

    def look(result):
        memory.save("m.json")
        seen.append((result.value, memory.value, ccm.open("m.json").value))
        return np.bool_(len(seen) > 1 and result.value != start)

    result = memory.run(seed=1, time_limit=60, workers=workers, callback=look)
    assert result.stop == "callback" and all(len(set(values)) == 1 for values in seen)


CALLS = [
    lambda m: ccm.load(5),
    lambda m: ccm.load("queens", "n=5"),
    lambda m: ccm.load("queens", {1: 2}),
    lambda m: ccm.load("queens", goal=3),
    lambda m: ccm.load("coloring", data=5),
    lambda m: ccm.loads(b"atom A {}"),
    lambda m: ccm.open(None),
    lambda m: ccm.random_problem("5", 3, 0.5, 0.5),
    lambda m: ccm.random_problem(5.5, 3, 0.5, 0.5),
    lambda m: ccm.compare("queens"),
    lambda m: ccm.compare(m, seeds=3),
    lambda m: ccm.compare(m, ["ccm"], [1], max_tests=5, speed=9),
    lambda m: m.run(options="k=1"),
    lambda m: m.run(options={1: 1}),
    lambda m: m.run(["ccm"]),
    lambda m: m.run(callback=5),
    lambda m: m.run(trace="yes"),
    lambda m: m.run(progress=True),
    lambda m: m.run(time_limit="5"),
    lambda m: m.run(cluster=8786),
    lambda m: m.reactions(options=3),
    lambda m: m.resume(5),
    lambda m: m.add(["Vertex"]),
    lambda m: m.set("Vertex", "TX", color=[1]),
    lambda m: m.pin("Vertex", "TX", 2),
    lambda m: m.link("edge", "TX"),
    lambda m: m.declare(None),
    lambda m: m.drop(1),
    lambda m: m.evaluate(1),
    lambda m: m.explain("3"),
    lambda m: m.save(None),
    lambda m: m.report("page.html", "result"),
    lambda m: m.run().write(1),
]


@pytest.mark.parametrize("call", CALLS, ids=range(len(CALLS)))
def test_an_argument_of_the_wrong_type_is_an_error_of_ours(here, call):
    with pytest.raises(ccm.Error):
        call(ccm.load("coloring"))


def test_a_wrong_type_is_named_and_a_callbacks_own_error_is_not_touched():
    memory = ccm.load("coloring")
    with pytest.raises(ccm.Error, match="evaluate: `expression` must be text, not 1"):
        memory.evaluate(1)
    with pytest.raises(TypeError) as caught:
        memory.run(callback=len)
    assert not isinstance(caught.value, ccm.Error)


ENTRY = "0" * 32 + ".parser"


@posix
@pytest.mark.parametrize("opened", [".", ENTRY])
@pytest.mark.parametrize("bits", [0o020, 0o002])
def test_a_cache_that_others_can_write_is_not_read(tmp_path, monkeypatch, opened, bits):
    monkeypatch.setenv("CCM_CACHE_DIR", str(tmp_path / "cache"))
    cache.write(ENTRY, b"code")
    assert cache.read(ENTRY) == b"code"
    (tmp_path / "cache" / opened).chmod(0o700 | bits)
    assert cache.read(ENTRY) is None


def test_the_cache_on_disk_keeps_what_was_used_last(tmp_path, monkeypatch):
    monkeypatch.setenv("CCM_CACHE_DIR", str(tmp_path / "cache"))
    monkeypatch.setattr(cache, "_MOST_BYTES", 3500)
    names = [f"{number:032}.{kind}" for number, kind in enumerate(["o", "parser", "o", "o"])]
    for age, name in enumerate(names[:3]):
        cache.write(name, bytes(1000))
        os.utime(tmp_path / "cache" / name, (age, age))
    cache.read(names[0])
    cache.write(names[3], bytes(1000))
    assert [cache.read(name) is not None for name in names] == [True, False, True, True]


def test_code_is_unloaded_with_the_last_library_that_has_it(monkeypatch):
    from ccm.native import library, machine
    from ccm.runtime.pairmap import rehash

    monkeypatch.setenv("CCM_MODE", "native")
    own = library.Library("__all__ = ['mix']\ndef mix(a: int, b: int) -> int: return a")
    gc.collect()
    before = set(machine._loaded)
    own.prepare(rehash)
    (key,) = set(machine._loaded) - before
    del own
    gc.collect()
    assert key not in machine._loaded


def test_compiled_code_is_keyed_on_the_constants_that_it_reads(monkeypatch):
    from ccm.native.fingerprint import fingerprint
    from ccm.runtime import arithmetic

    before = fingerprint(arithmetic.degree)
    monkeypatch.setattr(arithmetic, "ROUNDING_SLACK", 0.5)  # another module's
    assert fingerprint(arithmetic.degree) != before
