import itertools
import threading

import pytest

import ccm


def colors(memory):
    return {vertex["name"]: vertex["color"] for vertex in memory.atoms["Vertex"]}


@pytest.mark.parametrize("workers", [1, 2])
def test_an_edit_from_another_thread_reaches_the_run(workers):
    memory = ccm.load("coloring", data={"edge": list(itertools.combinations("abcde", 2))})
    running = threading.Event()
    editor = threading.Thread(target=lambda: (running.wait(), memory.unlink("edge", "a", "b")))
    editor.start()
    result = memory.run(seed=1, time_limit=60, workers=workers, callback=lambda _: running.set())
    editor.join()
    assert (result.status, result.stop) == ("optimal", "solved")


def test_a_callback_gets_each_improvement_and_can_stop():
    values = []
    ccm.load("fuzzy_coloring").run(
        seed=1, max_tests=200_000, callback=lambda result: values.append(result.value)
    )
    assert len(values) > 1 and values == sorted(values)
    assert (
        ccm.load("fuzzy_coloring").run(seed=1, time_limit=60, callback=lambda _: True).stop
        == "callback"
    )


@pytest.mark.parametrize("classic", [False, True])
def test_the_memory_follows_each_reaction(classic):
    memory = ccm.load("coloring")
    expected = colors(memory)
    for step in memory.reactions(seed=1, classic=classic):
        before = sum(
            expected[edge["from"]] != expected[edge["to"]] for edge in memory.links["edge"]
        )
        (change,) = step.changes
        assert (change.old, step.atoms) == (expected[change.atom], {"v": change.atom})
        expected[change.atom] = change.new
        assert colors(memory) == expected
        assert step.after - step.before == round(memory.value * 105) - before
        assert step.paid == (step.after < step.before)
    assert memory.value == 1


@pytest.mark.parametrize(
    ("engine", "kinds"),
    [
        ("genet", {"converge", "learn"}),
        ("srs", {"spread", "repair", "shrink"}),
        ("fc", {"assign", "prune", "backtrack"}),
    ],
)
def test_other_engines_trace_in_their_own_terms(engine, kinds):
    steps = []
    ccm.random_problem(8, 6, 0.6, 0.5).run(
        engine, classic=True, seed=1, max_tests=2000, trace=steps.append
    )
    assert kinds <= {step.kind for step in steps}
