import pandas as pd
import pytest

from comparisons.audit import audit
from tests.spreadsheet import declared, long_table, totals_of, traces

MODEL, TRACE = declared(), long_table(traces())


def in_columns(totals, cost, qalys, icer):
    return totals.assign(
        **{"Inc. costs (£)": [0, cost], "Incremental QALYs": ["-", qalys], "ICER": ["", icer]}
    )


def in_a_row(totals, cost, qalys, icer, label="Incremental"):
    return pd.DataFrame(
        [*totals.assign(icer="").values, [label, cost, qalys, icer]], columns=[*totals, "ICER"]
    )


def along_the_top(*figures):
    return in_a_row(*figures, label="New drug vs Usual care").set_index("strategy").T.reset_index()


def reported(layout, totals, error=0):
    cost, qalys = totals.cost.diff()[1], round(totals.qalys.diff()[1], 5)
    return layout(totals, cost + error, qalys, round(cost / qalys))


@pytest.mark.parametrize("layout", [in_columns, in_a_row, along_the_top])
def test_reported_increments_are_checked(layout):
    right = audit(MODEL, TRACE, totals=reported(layout, totals_of(traces())))
    assert (right.verdict, len(right.totals), right.warnings) == ("reproduced", 7, ())
    wrong = audit(MODEL, TRACE, totals=reported(layout, totals_of(traces()), error=10))
    assert wrong.verdict == "differs"
    assert wrong.details[0].startswith("New drug vs Usual care, cost:")


def test_the_gap_in_the_icer_is_stated_once():
    totals = totals_of(traces())
    totals.loc[1, "qalys"] += 0.25
    details = audit(MODEL, TRACE, totals=reported(in_columns, totals)).details
    assert sum("ICER" in sentence for sentence in details) == 1


def test_numbers_that_are_not_checked_are_shown_rounded():
    totals = totals_of(traces()).assign(NMB=[52720.7055914751, 0.903080256556927])
    (warning,) = audit(MODEL, TRACE, totals=totals).warnings
    assert "(52,721 and 0.9031)" in warning.message
