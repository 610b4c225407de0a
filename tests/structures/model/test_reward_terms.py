"""A new kind of cost is a class, a function and a line in KINDS. Every analysis then reads its terms."""

import numpy as np
import pytest
from attrs import field, frozen

import twintrace as tt
from structures.model.rewards import costs
from structures.model.rewards.terms import Share
from tests.comparisons.output.workbook import books, support
from tests.models import exponential, three_states


@frozen
class Crowded(Share):
    """The square of a state's occupancy."""

    def of(self, trace):
        return ((state, trace.occupancy[state] ** 2) for state in self.states)


@frozen(kw_only=True)
class CrowdingCost(costs.Cost):
    crowding: str | None = field(default=None)


@pytest.fixture
def model(monkeypatch):
    def terms(cost, structure):
        yield cost.term(Crowded((cost.crowding,)), f"of crowding in {cost.crowding}")

    monkeypatch.setitem(costs.KINDS, "crowding", (("per_year", "until"), terms))
    cost = CrowdingCost(crowding="PF", per_year="price", until=3)
    return three_states(
        curves={"PFS": exponential("rate"), "OS": exponential(0.2)},
        parameters={"price": {"value": 1000, "distribution": "gamma", "se": 100}, "rate": 0.5},
        solvers=support.PSM,
        cycle="1 week",
        horizon=4,
        grid=False,
    ).changed(
        strategies={"B": {"curves": {"PFS": {"like": "A"}, "OS": exponential(0.15)}, "costs": {"x": cost}}}
    )


def test_it_is_valued_drawn_checked_and_given_a_switching_price(model):
    units, result = 1 - np.exp(-3), tt.compare(model, draws=400)
    step = result.incremental.iloc[0]
    assert step.cost == pytest.approx(1000 * units, rel=1e-4)
    drawn = result.to_dict()["psa"]["solvers"]["psm"]["strategies"]["B"]["cost"]
    assert drawn["sd"] == pytest.approx(100 * units, rel=0.1)
    assert result.scenarios.prices.high[0] == pytest.approx(30000 * step.qalys / units, rel=1e-4)
    assert result.bounds.to_dict()["strategies"]["B"]["cost"] == pytest.approx([step.cost] * 2)
    assert tt.check(model).passed


def test_the_workbook_pastes_its_share_and_does_not_claim_that_the_curves_reach_it(model, tmp_path):
    book = books.written(model, tmp_path / "book.xlsx")
    rows = {"price": ("price",), "until": ("x", "until"), "rate": ("rate",)}
    reach = {name: books.input_row(book, *key)["Reaches psm?"].value for name, key in rows.items()}
    assert reach == {"price": "yes", "until": "yes", "rate": "no"}
