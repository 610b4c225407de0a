import numpy as np
import pytest

from comparisons.public.audit import audit
from tests.spreadsheet import declared, long_table, total, totals_of, traces

MODEL = declared()


def details(totals, rows=None, model=MODEL):
    result = audit(model, long_table(rows or traces()), totals=totals)
    assert result.verdict == "differs"
    return " ".join(result.details)


@pytest.mark.parametrize("wanes_at", [np.inf, 3])
@pytest.mark.parametrize(
    ("measure", "label", "rewards"), [("qalys", "QALYs", (0.8, 0.5, 0)), ("cost", "cost", (30000, 12000, 0))]
)
def test_an_undiscounted_total_is_a_lead(measure, label, rewards, wanes_at):
    rows = traces(wanes_at=wanes_at)
    totals = totals_of(rows).astype({"cost": float})
    undiscounted = np.trapezoid(np.array(rows["New drug"]) @ rewards, dx=0.5)
    totals.loc[1, measure] = round(undiscounted, 5 * (measure == "qalys"))
    text = details(totals, rows)
    assert f"not proof: the figure for the {label} of New drug equals the undiscounted total" in text
    assert "utilities" not in text


def test_a_stopping_time_is_solved_for():
    totals, (free, progressed, _) = totals_of(traces()), np.array(traces()["New drug"]).T
    totals.loc[1, "cost"] = round(total(30000 * free[:5], 0.5) + total(12000 * progressed, 0.5))
    assert "if 'drug' stopped at about 24 months" in details(totals)
    totals.loc[1, "cost"] = round(total(12000 * progressed, 0.5))
    assert "if 'drug' were left out" in details(totals)


def test_a_declared_stop_that_was_not_applied_is_a_lead():
    model = MODEL.changed(strategies={"New drug": {"costs": {"drug": {"until": 2}}}})
    assert "if 'drug' never stopped" in details(totals_of(traces()), model=model)


@pytest.mark.parametrize(
    ("measure", "gaps"), [("qalys", [0, 0.1]), ("cost", [0, 900]), ("cost", [-900, -900])]
)
def test_no_cause_is_singled_out_without_evidence(measure, gaps):
    totals = totals_of(traces())
    totals[measure] += gaps
    text = details(totals)
    assert "Possible causes" in text
    assert "A lead" not in text


def test_doses_and_time_to_death_are_reproduced_and_only_a_whole_number_of_doses_is_a_lead():
    drug = {"amount": 5000, "every": "4 months", "until": 3}
    near_death = {"breaks": ["9 months"], "utilities": [0.4, 0.8]}
    model = MODEL.changed(strategies={"New drug": {"costs": {"drug": drug}}}, time_to_death=near_death)
    totals, times = totals_of(traces()), np.arange(21) / 2
    for row, trace in enumerate(traces().values()):
        free, progressed, dead = np.array(trace).T
        totals.loc[row, "qalys"] = round(
            total(0.4 * (2 - dead - np.interp(times + 0.75, times, dead)), 0.5), 5
        )

    def with_doses(count, more=0):
        doses = sum(5000 * np.interp(k / 3, times, free) / 1.035 ** (k / 3) for k in range(count))
        return totals.assign(cost=[totals.cost[0], round(doses + more + total(12000 * progressed, 0.5))])

    assert audit(model, long_table(traces()), totals=with_doses(9)).verdict == "reproduced"
    assert "if 'drug' stopped after 6 payments" in details(with_doses(6), model=model)
    assert "A lead" not in details(with_doses(6, more=900), model=model)
