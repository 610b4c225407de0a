"""Faults of the kinds that published workbooks have, each against a row-by-row calculation."""

import pandas as pd
import pytest

import twintrace as tt
from tests.command_line import twintrace
from tests.comparisons.audit.test_verdicts import MODEL, codes, means
from tests.models import EXAMPLES
from tests.spreadsheet import CROSSING_OS, declared, long_table, saved, totals_of, traces

TRACE, TOTALS = long_table(traces(), places=9), totals_of(traces())


def icer_of(rows, **conventions):
    old, new = totals_of(rows, places=(6, 9), **conventions).itertuples()
    return (new.cost - old.cost) / (new.qalys - old.qalys)


def icer_of_trace(result):
    return result.to_dict()["incremental"]["trace"]["New drug"]["icer"]


@pytest.mark.parametrize("cycles", [20, 21])
def test_simpson_weights_swapped_inside_with_an_upfront_cost(cycles):
    rows = traces(cycles=cycles)
    totals = totals_of(rows, rule="simpson_swapped_inside").eval("cost = cost + 900")
    model = declared(horizon=cycles / 2).changed(
        costs={"test": {"upfront": 800}, "scan": {"amount": 100, "at": [0]}}
    )
    result = tt.audit(model, long_table(rows), totals=totals)
    assert result.explanations == [{"within_cycle": "simpson_swapped_inside"}]


@pytest.mark.parametrize(
    ("correct", "rule"), [(lambda r: [r[0], *means(r[:-1])], "end"), (means, "start")], ids=["ends", "starts"]
)
def test_corrected_rows_count_as_whole_cycles(correct, rule):
    rows = {arm: correct(own) for arm, own in traces(cycles=21).items()}
    alone = tt.audit(MODEL, long_table(rows, places=9))
    assert icer_of_trace(alone) == pytest.approx(icer_of(rows, rule=rule), rel=1e-7)
    for totals, words in ((totals_of(rows, rule=rule), "a whole cycle"), (totals_of(rows), "a second time")):
        result = tt.audit(MODEL, long_table(rows), totals=totals)
        assert result.explanations == [{"trace": "half_cycle_corrected"}]
        assert words in result.details[0]


@pytest.mark.parametrize("rule", ["trapezoid", "simpson", "end"])
def test_an_arm_cut_short_differs_and_is_valued_to_its_last_row(rule):
    rows = traces() | {"Usual care": traces(cycles=8)["Usual care"]}
    model, table = declared(within_cycle=rule), long_table(rows, places=9)
    for totals in (None, totals_of(traces(), rule=rule), totals_of(rows, rule=rule)):
        result = tt.audit(model, table, totals=totals)
        assert (result.verdict, "arm_cut_short" in codes(result)) == ("differs", True)
        assert "Usual care stops at cycle 8 with 47.3% alive" in result.headline
        assert icer_of_trace(result) == pytest.approx(icer_of(rows, rule=rule), rel=1e-7)
    assert "The totals follow from the rows given" in result.details[0]


@pytest.mark.parametrize(("horizon", "short", "long"), [(10, 20, 25), (10, 12, 12), (30, 40, 60)])
def test_an_arm_that_reaches_the_horizon_or_the_other_arm_or_has_died_is_not_cut_short(horizon, short, long):
    rows = traces(cycles=long) | {"Usual care": traces(cycles=short)["Usual care"]}
    assert tt.audit(declared(horizon=horizon), long_table(rows)).verdict == "reproduced"


def test_unlabelled_thousands_differ_and_the_advice_reproduces_them():
    totals = TOTALS.assign(cost=(TOTALS.cost / 1000).round(1))
    totals["Inc. cost"] = totals.cost.diff().round(1)
    result = tt.audit(MODEL, TRACE, totals=totals)
    assert result.verdict == "differs" and "HEADING=cost in thousands" in " ".join(result.details)
    assert tt.audit(MODEL, TRACE, totals=totals, names={"cost": "cost in thousands"}).verdict == "reproduced"


@pytest.mark.parametrize(
    ("totals", "words"),
    [
        (
            TOTALS.rename(columns={"qalys": "Eff"}),
            "No QALYs could be read from the totals. Not read, and so not checked: 'Eff'",
        ),
        (TOTALS.assign(RCEI=[None, 5.0]), "not checked: 'RCEI'"),
        (TOTALS.assign(icer=[None, "#N/A"]), "not checked: 'icer'"),
        (
            pd.concat([TOTALS, pd.DataFrame({"strategy": ["The ICER is £12,345."]})]),
            "not checked: 'The ICER is £12,345.'",
        ),
    ],
)
def test_a_headline_figure_that_was_not_read_is_named_in_the_verdict(totals, words):
    assert words in tt.audit(MODEL, TRACE, totals=totals).headline


def test_other_figures_stay_out_of_the_verdict():
    totals = TOTALS.assign(icer=[None, round(icer_of(traces()))], NMB=[5, 6])
    result = tt.audit(MODEL, TRACE, totals=totals)
    assert result.headline == "Reproduced: the model file gives the submitted trace and totals."
    assert "totals_not_read" in codes(result)


def test_where_selects_in_the_totals_too():
    totals = pd.concat([TOTALS.assign(run=2, cost=1), TOTALS.assign(run=1)])
    trace = pd.concat([TRACE.assign(run=1), TRACE.assign(run=2, PF=0)])
    for own in (trace, TRACE):
        assert tt.audit(MODEL, own, totals=totals, where={"run": 1}).verdict == "reproduced"


@pytest.mark.parametrize(
    "options",
    [
        {"names": {"Stable": "PF"}},
        {"names": {"Eff": "qalys"}},
        {"where": {"run": 1}},
        {"encoding": "cp1252"},
        {"columns": {"New drug": "A:C"}},
    ],
    ids=str,
)
def test_an_option_with_no_effect_is_an_error(options):
    long = TRACE.melt(["strategy", "cycle"], var_name="state")
    with pytest.raises(tt.InputError, match="no effect"):
        tt.audit(MODEL, long, **options)
    with pytest.raises(tt.InputError, match="no effect"):
        tt.compare(MODEL, {"submitted": tt.Submitted(long, **options)})


def test_the_command_line_takes_columns_and_where_and_says_what_it_read(tmp_path):
    own = tt.compare(tt.load(EXAMPLES / "submission.yaml"), ["psm"]).traces
    wide = own.pivot(index="time", columns=["strategy", "state"], values="occupancy").values.tolist()
    rows = [[run, cycle, *row] for run in "ab" for cycle, row in enumerate(wide)]
    files = (
        EXAMPLES / "submission.yaml",
        saved(tmp_path / "t.csv", [["run", "cycle", *["PF", "PD", "Dead"] * 2], *rows]),
    )
    options = ["--columns", "Usual care=C:E", "--columns", "New drug=F:H", "--where", "run=b"]
    done = twintrace("audit --json", *files, *options)
    assert done.json["verdict"] == "reproduced"
    assert "Read the trace of New drug" in done.err and "'PF (column F)' as PF" in done.err
    solvers = twintrace("compare --json --solver psm", files[0], "--submitted", files[1], *options).json[
        "solvers"
    ]
    assert solvers["submitted"]["incremental"]["New drug"] == pytest.approx(
        solvers["psm"]["incremental"]["New drug"]
    )


def test_an_anchored_solver_is_audited_like_any_other():
    model = declared(CROSSING_OS, follow_up=7)
    own = tt.compare(model.changed(within_cycle="end"), ["anchored reset"])
    trace = own.traces.drop(columns="solver").round(6)
    totals = own.totals[["strategy", "cost", "qalys"]]
    assert tt.audit(model, trace, totals=totals, solver="anchored reset").explanations == [
        {"within_cycle": "end"}
    ]
    unanchored = long_table(traces(os=CROSSING_OS, crossing="zero"))
    assert tt.audit(model, unanchored, solver="anchored").verdict == "differs"
