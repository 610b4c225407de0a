import numpy as np
import pytest

import twintrace as tt
from comparisons.base_case.solving import solve
from solvers.methods.submitted import Submitted
from tests.spreadsheet import CROSSING_OS, declared, long_table, totals_of, traces


def run_of(model, table):
    return solve(model, {"submitted": Submitted(table)}).runs["submitted"]


def test_it_stands_beside_other_solvers_and_gives_the_spreadsheets_totals():
    rows = traces(wanes_at=3)
    result = tt.compare(declared(), {"psm": tt.Partitioned(), "theirs": Submitted(long_table(rows))})
    found = result.to_dict()["solvers"]["theirs"]["strategies"]
    for row in totals_of(rows, places=(3, 7)).itertuples():
        own = found[row.strategy]
        assert (own["cost"], own["qalys"]) == pytest.approx((row.cost, row.qalys), rel=1e-5)
    assert "rounding_evened" in {finding.code for finding in result.warnings}


def test_rounding_is_not_counted_as_events():
    rows = traces(step=7 / 365.25, cycles=522)
    trace = run_of(declared(cycle="1 week"), long_table(rows, places=2)).trace("New drug")
    deaths = trace.flows["PF -> Dead"].sum() + trace.flows["PD -> Dead"].sum()
    assert deaths == pytest.approx(rows["New drug"][-1][2], abs=0.011)
    assert sum(trace.occupancy.values()) == pytest.approx(np.ones((1, 523)))


def test_a_lifetime_ends_where_the_trace_has_nobody_left():
    run = run_of(declared(horizon="lifetime"), long_table(traces(cycles=70)).drop(columns="Dead"))
    assert run.problem.timeline.cycles <= 71
    assert run.decision.totals["New drug"].qalys == pytest.approx(
        totals_of(traces(cycles=200)).qalys[1], abs=1e-4
    )


def test_continuous_time_is_interpolated_and_says_so():
    run = run_of(declared(within_cycle="continuous", discount={}), long_table(traces()))
    plain = run_of(declared(discount={}), long_table(traces()))
    assert run.decision.totals["New drug"].cost == pytest.approx(plain.decision.totals["New drug"].cost)
    assert "trace_interpolated" in {finding.code for finding in run.solution.findings}


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (long_table(traces(os=CROSSING_OS, crossing="zero")), "states sum to"),
        (long_table(traces(os=CROSSING_OS, crossing="negative")), "PD is -"),
        (long_table(traces(cycles=12)), "stops at 6 years"),
        (long_table(traces()).query("cycle != 4"), "no row for cycle 4"),
    ],
)
def test_what_is_no_whole_cohort_is_refused(table, message):
    with pytest.raises(tt.InputError, match=message):
        run_of(declared(), table)


def test_the_last_row_may_be_missing_only_if_no_reward_reads_it():
    model, short = declared(within_cycle="start"), long_table(traces(cycles=19))
    assert run_of(model, short).decision.totals == run_of(model, long_table(traces())).decision.totals
    with pytest.raises(tt.InputError, match=r"stops at 9\.5 years"):
        run_of(model.changed(time_to_death={"breaks": [1], "utilities": [0.4, 0.8]}), short)
