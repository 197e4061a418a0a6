import ccm

STEPS = 10**8


def test_classic_genet_stops_at_its_threshold():
    result = ccm.load("fuzzy_queens", {"n": 30}).run(
        "genet", classic=True, target=0.9, seed=1, max_tests=STEPS
    )
    assert result.stop == "target" and result.value >= 0.9
