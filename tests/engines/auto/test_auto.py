import ccm

STEPS = 10**8


def test_tabu_search_takes_its_turn_on_a_crisp_problem():
    steps = []
    result = ccm.load("coloring").run("auto", seed=1, max_tests=STEPS, trace=steps.append)
    assert (result.value, {step.kind for step in steps}) == (1, {"tabu"})


def test_auto_merges_variables_that_determine_each_other():
    memory = ccm.loads("""
        atom End { pair: int, var f: 1..12 }
        memory { End { pair = p } for p: 1..5, side: 1..2 }
        require duplex(a: End, b: End where a < b and a.pair == b.pair) = abs(a.f - b.f) == 6
        cost near(a: End, b: End where a.pair < b.pair) = max(0, 2 - abs(a.f - b.f))
    """)
    expected = memory.copy().run("fc", seed=1).value
    result = memory.run("auto", seed=1, max_tests=STEPS)
    assert len(memory._ground.problem.followers) == 5
    assert (result.status, result.violations, result.value) == ("optimal", 0, expected)
