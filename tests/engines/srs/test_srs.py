import pytest

import ccm


@pytest.mark.parametrize(
    "options", [{"repair": 1}, {"repair": 2}, {"repair": 3}, {"shrink": False}]
)
def test_classic_srs_always_ends(options):
    for seed in range(5):
        result = ccm.random_problem(10, 10, 0.6, 0.6, seed).run(
            "srs", classic=True, options=options, seed=seed, max_tests=10**12
        )
        assert result.stop == "no-repair"


def test_srs_rule_1_lowers_no_constraint():
    memory, degrees = ccm.random_problem(20, 10, 0.15, 0.5), []
    for step in memory.reactions("srs", classic=True, options={"repair": 1}, seed=1):
        if step.kind == "repair":
            degrees.append(
                {each.title: each.value for each in memory.explain(99).constraints[0].worst}
            )
    assert len(degrees) > 2
    assert all(
        later[name] >= earlier[name]
        for earlier, later in zip(degrees, degrees[1:], strict=False)
        for name in later
    )
