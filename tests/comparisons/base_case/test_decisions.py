import pytest
from hypothesis import given
from hypothesis import strategies as st

from comparisons.base_case.decisions import Decision, Totals, increment


def decision(*points, threshold=10):
    return Decision(
        {name: Totals(*point) for name, point in zip("ABCDEFGH", points, strict=False)}, threshold
    )


@pytest.mark.parametrize(
    ("cost", "qalys", "reading", "icer"),
    [
        (20, 3, "north-east", 10),
        (4, 1, "south-west", 6),
        (5, 3, "dominant", None),
        (10, 3, "dominant", None),
        (20, 1, "dominated", None),
        (20, 2 + 4e-16, "dominated", None),
        (10 + 2e-15, 2 + 4e-16, "no difference", None),
    ],
)
def test_an_icer_is_read_by_its_quadrant(cost, qalys, reading, icer):
    found = increment(Totals(cost, qalys), Totals(10, 2), 8)
    assert (found.reading, found.icer) == (reading, icer)
    assert found.nmb == pytest.approx(8 * (qalys - 2) - (cost - 10))


def test_a_strategy_that_dominates_all_is_alone_on_the_frontier_with_no_icer():
    frontier = decision((10, 1), (15, 2), (5, 3)).frontier
    assert {name: (own.status, own.icer) for name, own in frontier.items()} == {
        "C": ("on the frontier", None),
        "A": ("dominated", None),
        "B": ("dominated", None),
    }


def test_extended_dominance():
    frontier = decision((0, 0), (60, 1), (100, 4), (100, 4), (300, 5)).frontier
    assert [own.status for own in frontier.values()][1:4] == [
        "extendedly dominated",
        "on the frontier",
        "same as another",
    ]
    assert [(frontier[name].icer, frontier[name].against) for name in "CE"] == [(25, "A"), (200, "C")]


@given(
    st.lists(st.tuples(st.integers(0, 30), st.integers(0, 8)), min_size=1, max_size=8), st.integers(1, 400)
)
def test_the_best_strategy_is_the_last_on_the_frontier_under_the_threshold(points, step):
    found = decision(*points, threshold=step / 10 + 0.0123)
    affordable = [
        n
        for n, s in found.frontier.items()
        if s.status == "on the frontier" and (s.icer or 0) < found.threshold
    ]
    assert found.best == affordable[-1]
