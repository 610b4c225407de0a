"""Traces and totals as real workbooks have them: unlabelled arms, blanks, scenarios and scales."""

import re

import pandas as pd
import pytest

from structures.core.errors import InputError
from structures.submission import TraceOptions, read_totals
from tests.spreadsheet import STATES, long_table, saved
from tests.structures.submission.test_layouts import (
    MODEL,
    NEW,
    OLD,
    TRACES,
    assert_is_the_trace,
    own_rows,
    read,
    side_by_side,
    six,
    workbook,
)

UNLABELLED = [
    ["", "", "Cycle", *STATES, "", *STATES],
    *(["", "", *r[:4], "", *r[4:]] for r in side_by_side()),
]
SPANS = {"Usual care": "D:F", "New drug": "H:J"}


def refusal(source, **options):
    with pytest.raises(InputError) as caught:
        read(source, **options)
    return caught.value.message


@pytest.mark.parametrize("cells", [None, "C1:J22"])
def test_unlabelled_arms_are_read_by_following_the_advice(tmp_path, cells):
    path = workbook(tmp_path / "m.xlsx", {"Engine": UNLABELLED})
    advice = refusal(path, cells=cells)
    assert "--columns" in advice
    spans = dict(zip(TRACES, re.search(r"columns (\w:\w) and (\w:\w)", advice).groups(), strict=True))
    assert spans == SPANS
    assert_is_the_trace(read(path, columns=spans, cells=cells))


def test_another_table_below_the_trace_is_left_out_by_following_the_advice(tmp_path):
    path = workbook(
        tmp_path / "m.xlsx", {"Engine": [*UNLABELLED, [], ["Inputs"], ["", "", 1, 0.8, "", "", "", 5]]}
    )
    cells = re.search(r"--cells ([\w:]+)", refusal(path, columns=SPANS))[1]
    assert_is_the_trace(read(path, columns=SPANS, cells=cells))


def test_columns_outrank_titles_and_leave_out_other_copies_of_the_states(tmp_path):
    top = ["", "New drug", "", "", "Usual care", "", "", "Usual care"]
    rows = [top, ["Cycle", *STATES * 3], *([*row, 9, 9, 9] for row in side_by_side())]
    assert_is_the_trace(
        read(saved(tmp_path / "t.csv", rows), columns={"Usual care": "b:d", "New drug": "$E:$G"})
    )


def test_each_sheet_takes_the_columns_of_its_own_strategy(tmp_path):
    sheets = {arm: [[*row, *row[1:]] for row in own_rows(trace)] for arm, trace in TRACES.items()}
    assert_is_the_trace(read(workbook(tmp_path / "m.xlsx", sheets), columns=dict.fromkeys(TRACES, "B:D")))


@pytest.mark.parametrize(
    ("spans", "message"),
    [
        ({"New drug": "F:J"}, "overlap"),
        ({"New drug": "I:K"}, "do not hold 'PF'"),
        ({"New drug": "H2:J22"}, "letters alone"),
        ({"Newer drug": "L:N"}, "no strategy called"),
    ],
)
def test_wrong_columns_are_refused(tmp_path, spans, message):
    assert message in refusal(saved(tmp_path / "t.csv", UNLABELLED), columns=SPANS | spans)


def test_a_named_column_outranks_a_guess():
    table = long_table(TRACES)
    assert_is_the_trace(
        read(table.assign(years=table.cycle).rename(columns={"cycle": "k"}), names={"k": "cycle"})
    )
    long = table.melt(["strategy", "cycle"], var_name="state", value_name="members")
    assert_is_the_trace(read(long.assign(value=7), names={"members": "share"}))
    table.insert(0, "group", "ITT")
    assert_is_the_trace(read(table))


@pytest.mark.parametrize("blank", [None, "-"])
@pytest.mark.parametrize("cohort", [1, 1000])
def test_a_blank_is_zero_where_the_rest_sums_to_the_cohort(blank, cohort):
    table = long_table(TRACES)
    table[list(STATES)] = (
        (cohort * table[list(STATES)]).round(6).astype(object).where(lambda t: t != 0, blank)
    )
    long = table.melt(["strategy", "cycle"], var_name="state")
    for source in (table, long, long.dropna()):
        assert "blanks_as_zero" in assert_is_the_trace(read(source))


def test_a_blank_in_the_first_row_does_not_shrink_the_cohort():
    table = long_table(TRACES).query("cycle > 0")
    table[list(STATES)] *= 1000
    assert "does not sum to the cohort" in refusal(table.assign(PF=table.PF.where(table.cycle != 1)))


@pytest.mark.parametrize("long", [False, True])
def test_scenarios_in_one_table_are_told_apart_by_following_the_advice(long):
    base = long_table(TRACES).assign(Scenario="Base case")
    table = pd.concat([base, base.assign(Scenario="Waning", PF=base.PF / 2)])
    table = table.melt(["Scenario", "strategy", "cycle"], var_name="state") if long else table
    column, value = re.search("--where '(.*?)=(.*?)'", refusal(table)).groups()
    assert_is_the_trace(read(table, where={column: value}))
    assert "Did you mean 'Base case'" in refusal(table, where={"scenario": "Base"})


def test_where_takes_a_merged_cell_to_continue(tmp_path):
    def block(name, old, new):
        return [[name * (k == 0), k, *six(a), *six(b)] for k, (a, b) in enumerate(zip(old, new, strict=True))]

    rows = [["Run", "Cycle", *STATES * 2], *block("Swapped", NEW, OLD), *block("Base", OLD, NEW)]
    options = {"where": {"Run": "base"}, "columns": {"Usual care": "C:E", "New drug": "F:H"}}
    assert_is_the_trace(read(saved(tmp_path / "t.csv", rows), **options))


def totals(tmp_path, rows, **options):
    return read_totals(MODEL, saved(tmp_path / "totals.csv", rows), TraceOptions(**options))


def with_costs(heading, old="21.3", new="118.0"):
    return [["Strategy", heading, "QALYs"], ["Usual care", old, "2.75"], ["New drug", new, "3.41"]]


THOUSANDS = [
    "Total costs (£000)",
    "Cost (£'000s)",
    "Costs, £k",
    "Cost (thousands)",
    "Cost in 1,000 EUR",
    "Costs (k€)",
]
THOUSANDS += ["Cost (x 1000)", "Total cost, thousands of USD", "Costs ('000)", "Cost (£1,000s)"]


@pytest.mark.parametrize(
    "rows",
    [
        *map(with_costs, THOUSANDS),
        with_costs("Cost ($m)", "0.0213", "0.1180"),
        with_costs("Cost (£ millions) per 1,000 patients"),
        with_costs("Cost", "£21.3k", "£118.0k"),
        [["Base case (costs in £ thousands)"], *with_costs("Cost")],
        [*with_costs("Cost"), [], ["All costs are in £'000."]],
        [["Strategy", "Cost", "QALYs"], ["", "(£000)", "(total)"], *with_costs("")[1:]],
        [["Strategy", "Cost", "QALYs"], ["", "£000", ""], *with_costs("")[1:]],
        list(zip(*with_costs("Cost (£000)"), strict=True)),
    ],
    ids=str,
)
def test_totals_in_thousands(tmp_path, rows):
    found = totals(tmp_path, rows)
    cost = found.figures["New drug", "cost"]
    assert (cost.value, cost.rounding) == pytest.approx((118000, 50))
    assert (found.figures["New drug", "qalys"].value, found.unread) == (3.41, ())
    assert "scaled_totals" in {finding.code for finding in found.findings}


@pytest.mark.parametrize(
    "title", ["Threshold of £30,000", "A cohort of 1,000", "Deaths in 1,000 patients", "£1 000 a dose"]
)
def test_a_number_in_a_title_is_not_a_scale(tmp_path, title):
    assert totals(tmp_path, [[title], *with_costs("Cost")]).figures["New drug", "cost"].value == 118


@pytest.mark.parametrize(
    ("headers", "label"),
    [
        ([["ICER", "ICER PFS"]], "ICER PFS"),
        ([["ICER (£/QALY)", "ICER (OS)"]], "ICER (OS)"),
        ([["ICER", "ICER (progression-free)"]], "ICER (progression-free)"),
        ([["ICER", "ICER (undiscounted)"]], "ICER (undiscounted)"),
        ([["ICER", "ICER"], ["per QALY", "PFS"]], "ICER PFS"),
    ],
)
def test_a_second_icer_is_listed_as_not_read(tmp_path, headers, label):
    top, old, new = with_costs("Cost")
    rows = [
        [*top, *headers[0]],
        *(["", "", "", *more] for more in headers[1:]),
        [*old, "", ""],
        [],
        [*new, "146.5", "210.2"],
    ]
    found = totals(tmp_path, rows)
    assert ([claim.number.value for claim in found.claims], found.unread) == ([146.5], (label,))
