import pandas as pd
import pytest

from comparisons.public.audit import audit
from structures.core.errors import InputError
from tests.spreadsheet import declared, long_table, saved, total, totals_of, traces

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


@pytest.mark.parametrize("layout", [in_columns, in_a_row, along_the_top])
@pytest.mark.parametrize("qalys_too", [1, -1])
def test_an_extra_cost_cannot_pass_for_a_saving(layout, qalys_too):
    totals = totals_of(traces())
    cost, qalys = totals.cost.diff()[1], round(totals.qalys.diff()[1], 5)
    assert audit(MODEL, TRACE, totals=layout(totals, -cost, qalys_too * qalys, "")).verdict == "differs"


@pytest.mark.parametrize("layout", [in_columns, in_a_row, along_the_top])
@pytest.mark.parametrize("icer", ["Dominant", "New drug dominates", "£9000*", "9000/QALY", "Ext. dominated"])
def test_a_false_icer_in_words_differs(layout, icer):
    result = audit(MODEL, TRACE, totals=layout(totals_of(traces()), "n/a", "-", icer))
    assert result.verdict == "differs"
    assert "ICER" in result.details[0]


@pytest.mark.parametrize("cells", [("#REF!", "-", "-"), ("-", "-", "over £29,000"), ("-", "-", "#DIV/0!")])
def test_other_text_is_refused(cells):
    with pytest.raises(InputError, match="is not a number"):
        audit(MODEL, TRACE, totals=in_columns(totals_of(traces()), *cells))


def four_strategies():
    """Two more with the new drug's trace: one dearer, and one cheaper but with a lower utility."""
    by_arm, copy = traces(), {"curves": {key: {"like": "New drug"} for key in ("PFS", "OS")}}
    drug = {"drug": {"state": "PF", "per_year": 30000}}
    model = MODEL.changed(
        strategies={
            "Dear": {**copy, "costs": {**drug, "fee": {"upfront": 5000}}},
            "Harsh": {
                **copy,
                "costs": {"drug": {"state": "PF", "per_year": 25000}},
                "utilities": {"PF": 0.65},
            },
        }
    )
    usual, new = totals_of(by_arm).values[:, 1:]
    free = total([row[0] for row in by_arm["New drug"]], 0.5)
    totals = {
        "Usual care": usual,
        "Harsh": [round(new[0] - 5000 * free), round(new[1] - 0.15 * free, 5)],
        "New drug": new,
        "Dear": new + [5000, 0],
    }
    table = (
        pd.DataFrame(totals, index=["cost", "qalys"]).T.astype(float).rename_axis("strategy").reset_index()
    )
    return model, long_table(by_arm | dict.fromkeys(("Dear", "Harsh"), by_arm["New drug"])), table


def verdict_with(**columns):
    model, trace, totals = four_strategies()
    columns = {name: column(totals) if callable(column) else column for name, column in columns.items()}
    return audit(model, trace, totals=totals.assign(**columns)).verdict


def on_first(measure):
    return lambda totals: (totals[measure] - totals[measure][0]).round(5)


def on_above(measure):
    return lambda totals: totals[measure].diff().round(5)


def ratios(step):
    return lambda totals: (step("cost")(totals) / step("qalys")(totals).replace(0, float("nan"))).round()


def on_the_frontier(totals):
    return ["-", "Extendedly dominated", ratios(on_first)(totals)[2], "Dominated"]


@pytest.mark.parametrize(
    ("columns", "verdict"),
    [
        ({"Inc. costs": on_first("cost"), "Inc. QALYs": on_first("qalys")}, "reproduced"),
        ({"Inc. costs": on_above("cost"), "Inc. QALYs": on_above("qalys")}, "reproduced"),
        ({"Inc. costs": on_above("cost"), "Inc. QALYs": on_first("qalys")}, "differs"),
        ({"Inc. costs vs usual care": on_first("cost")}, "reproduced"),
        ({"Inc. costs vs usual care": on_above("cost")}, "differs"),
        ({"ICER": ratios(on_above)}, "reproduced"),
        ({"ICER versus baseline": ratios(on_first), "ICER incremental": on_the_frontier}, "reproduced"),
        ({"ICER incremental": ratios(on_above)}, "differs"),
        ({"ICER": ratios(on_first), "ICER (£/LYG)": [0, 1, 2, 3]}, "reproduced"),
        ({"ICER versus baseline": ratios(on_above)}, "differs"),
        ({"£/QALY": ratios(on_first)}, "reproduced"),
        ({"ICER": ["Ref.", "Extendedly dominated", "-", "Dominated"]}, "reproduced"),
        ({"ICER": ["#DIV/0!", "-", "-", "Dominated by New drug"]}, "reproduced"),
        ({"ICER": ["-", "-", "-", "Dominated by Harsh"]}, "differs"),
        ({"ICER": ["-", "-", "Dominated", "-"]}, "differs"),
        ({"ICER": ["-", "Dominated", "-", "Dominant"]}, "differs"),
    ],
)
def test_more_than_two_strategies(columns, verdict):
    assert verdict_with(**columns) == verdict


def test_the_new_strategy_against_each_other_in_that_one_s_row():
    def new_less(measure):
        return lambda totals: (totals[measure][2] - totals[measure]).round(5).where(totals.index != 2)

    assert verdict_with(**{"Inc. costs": new_less("cost"), "Inc. QALYs": new_less("qalys")}) == "reproduced"


def test_life_years_are_read_one_way_for_every_strategy():
    by_arm = traces()
    alive = [[1 - row[2] for row in trace] for trace in by_arm.values()]
    years = [0.5 * (sum(alive[0]) - (alive[0][0] + alive[0][-1]) / 2), total(alive[1], 0.5)]
    result = audit(MODEL, TRACE, totals=totals_of(by_arm).assign(life_years=[round(y, 4) for y in years]))
    assert result.verdict == "differs"


def audited(tmp_path, above, cells=(), below=()):
    """The new drug's row first, and `cells` at the end of the comparator's."""
    usual, new = totals_of(traces()).values.tolist()
    return audit(MODEL, TRACE, totals=saved(tmp_path / "t.csv", [*above, new, [*usual, *cells], *below]))


def increments():
    totals = totals_of(traces())
    return [totals.cost.diff()[1], round(totals.qalys.diff()[1], 5)]


@pytest.mark.parametrize(
    "header",
    [
        [["", "Total", "", "Incremental", ""], ["", "Costs", "QALYs", "Costs", "QALYs"]],
        [["", "Total costsᵃ", "Total QALYs", "Inc. costs", "Inc. QALYs"], ["", "(£)", "", "(£)", ""]],
    ],
)
def test_a_header_on_two_rows(tmp_path, header):
    result = audited(tmp_path, header, increments())
    assert (result.verdict, len(result.totals), result.warnings) == ("reproduced", 6, ())


def test_a_word_is_read_in_the_direction_of_its_row_s_increments():
    model, trace, totals = four_strategies()
    extra = {"Inc. costs": (totals.cost[2] - totals.cost).where(totals.index != 2)}
    verdicts = [
        audit(model, trace, totals=totals.assign(**extra, ICER=["", "", "", word])).verdict
        for word in ("Dominant", "Dominated")
    ]
    assert verdicts == ["reproduced", "differs"]


def test_an_icer_under_the_table_is_checked_or_else_listed(tmp_path):
    header, (cost, qalys) = [["Strategy", "Costs", "QALYs"]], increments()
    assert audited(tmp_path, header, below=[["ICER", round(cost / qalys)]]).verdict == "reproduced"
    assert audited(tmp_path, header, below=[["ICER", "Dominant"]]).verdict == "differs"
    (warning,) = audited(tmp_path, header, below=[["ICER: £12,000 per QALY"]]).warnings
    assert "£12,000" in warning.message


def test_headings_with_no_figures_beside_them_are_refused(tmp_path):
    rows = [["", "New drug", "Usual care"], ["Costs"], ["Total", 2, 1], ["QALYs"], ["Total", 2, 1]]
    with pytest.raises(InputError, match="missing"):
        audit(MODEL, TRACE, totals=saved(tmp_path / "t.csv", rows))
