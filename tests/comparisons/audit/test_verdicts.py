import json
import math
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.linalg import expm

import twintrace as tt
from comparisons.public.audit import audit
from structures.core.errors import InputError
from tests.models import exponential, three_states, two_states
from tests.spreadsheet import CROSSING_OS, declared, long_table, totals_of, traces

MODEL = declared()


def codes(result):
    return {finding.code for finding in result.warnings}


def test_a_faithful_submission_is_reproduced():
    result = audit(MODEL, long_table(traces()), totals=totals_of(traces()))
    assert (result.verdict, result.explained_by, result.first_gap) == ("reproduced", {}, None)
    assert not result.warnings
    assert result.traces.agrees.all()
    assert json.loads(json.dumps(result.to_dict(), allow_nan=False))["not_ruled_out"] == []


@pytest.mark.parametrize(
    ("conventions", "expected"),
    [
        *(({"rule": r}, {"within_cycle": r}) for r in ("start", "end", "simpson", "simpson_swapped")),
        *(({"timing": t}, {"discount": {"timing": t}}) for t in ("start", "middle", "end", "yearly")),
        ({"compounding": "continuous"}, {"discount": {"compounding": "continuous"}}),
        (
            {"rule": "end", "timing": "yearly", "compounding": "continuous"},
            {"within_cycle": "end", "discount": {"timing": "yearly", "compounding": "continuous"}},
        ),
    ],
)
def test_conventions_of_valuation_are_found(conventions, expected):
    result = audit(MODEL, long_table(traces()), totals=totals_of(traces(), **conventions))
    assert (result.verdict, result.explanations) == ("explained", [expected])


def test_discounting_by_the_year_in_which_a_cycle_ends_is_found():
    rows = traces(cycles=24, step=5 / 12)
    reported = totals_of(rows, step=5 / 12, timing="yearly_end")
    result = audit(declared(cycle="5 months"), long_table(rows), totals=reported)
    assert result.explanations == [{"discount": {"timing": "yearly_end"}}]


@pytest.mark.parametrize("rule", ["raise", "zero", "negative"])
def test_crossing_rules_are_found(rule):
    rows = traces(os=CROSSING_OS, crossing=rule)
    result = audit(declared(CROSSING_OS), long_table(rows), totals=totals_of(rows))
    assert result.explanations == [{"crossing": rule}]
    failed = set(result.checks.query("status == 'failed'").check)
    assert failed == {"raise": set(), "zero": {"sums_to_cohort"}, "negative": {"not_negative"}}[rule]


def test_every_smallest_explanation_is_listed():
    rows = traces(os=CROSSING_OS, crossing="zero")
    result = audit(declared(CROSSING_OS), long_table(rows).drop(columns="Dead"), totals=totals_of(rows))
    assert result.explanations == [{"crossing": "raise"}, {"crossing": "zero"}]


def means(rows):
    return [[(a + b) / 2 for a, b in zip(*pair, strict=True)] for pair in pairwise(rows)]


@pytest.mark.parametrize("totals_follow", [True, False])
@pytest.mark.parametrize(
    ("change", "name"),
    [
        (lambda rows: rows[1:], "one_cycle_early"),
        (lambda rows: [rows[0], *rows[:-2]], "one_cycle_late"),
        (means, "half_cycle_corrected"),
        (lambda rows: [rows[0], *means(rows[:-1])], "half_cycle_corrected"),
    ],
)
def test_shifted_and_corrected_traces_are_found(change, name, totals_follow):
    rows = {arm: change(own) for arm, own in traces(cycles=21).items()}
    result = audit(MODEL, long_table(rows), totals=totals_of(rows if totals_follow else traces()))
    assert result.explanations == [{"trace": name}]


def test_summing_one_row_too_many_is_found():
    result = audit(MODEL, long_table(traces()), totals=totals_of(traces(cycles=21), rule="start"))
    assert result.explanations == [{"within_cycle": "start", "horizon": "10.5 years"}]


@pytest.mark.parametrize(("year", "step", "cycles"), [("52 weeks", 4 / 52, 130), ("365 days", 28 / 365, 131)])
def test_short_years_are_found(year, step, cycles):
    rows = traces(step=step, cycles=cycles)
    result = audit(declared(cycle="4 weeks"), long_table(rows), totals=totals_of(rows, step=step))
    assert result.explanations == [{"year": year}]


def test_a_short_year_moves_only_the_totals_of_a_model_in_weeks():
    costs = {"care": {"state": "Alive", "per_week": 100, "until": 26}}
    model = two_states(
        exponential(0.01), time_unit="weeks", cycle=1, horizon=104, within_cycle="end", costs=costs
    )
    alive = [math.exp(-0.01 * week) for week in range(105)]
    totals = pd.DataFrame({"strategy": ["A"], "cost": 100 * sum(alive[1:27]), "qalys": sum(alive[1:]) / 52})
    result = audit(model, pd.DataFrame({"week": range(105), "Alive": alive}), totals=totals)
    assert (result.explanations, result.first_gap) == ([{"year": "52 weeks"}], None)


def test_an_undeclared_waning_is_placed_measured_and_costed():
    rows = traces(wanes_at=3)
    result = audit(MODEL, long_table(rows))
    gap = result.first_gap
    assert (result.verdict, gap["strategy"], gap["state"], gap["time"]) == ("differs", "New drug", "PD", 3.5)
    ratios = result.hazard_ratios.query("endpoint == 'OS'")
    assert ratios.submitted.tolist() == pytest.approx([0.75] * 6 + [1] * 14, abs=1e-3)
    assert ratios.model.tolist() == pytest.approx([0.75] * 20)
    assert sum("undeclared waning" in sentence for sentence in result.details) == 1
    old, new = totals_of(rows, places=(6, 9)).itertuples()
    icer = result.incremental.set_index("source").icer["trace"]
    assert icer == pytest.approx((new.cost - old.cost) / (new.qalys - old.qalys), rel=1e-5)


def test_totals_are_still_traced_to_a_trace_that_differs():
    rows = traces(wanes_at=3)
    cases = {"do follow": totals_of(rows), "within_cycle: end.": totals_of(rows, rule="end")}
    for words, totals in (cases | {"do not follow": totals_of(traces())}).items():
        assert words in " ".join(audit(MODEL, long_table(rows), totals=totals).details)


def test_rounding_is_not_taken_for_a_change_of_hazard_ratio():
    rows = traces(step=1 / 12, cycles=120, wanes_at=3)
    result = audit(declared(cycle="1 month"), long_table(rows, places=3))
    apart = [ratio for ratio in result.implied_ratios if ratio.departs]
    assert {ratio.endpoint for ratio in apart} == {"OS"}
    assert min(ratio.end for ratio in apart) > 3


def test_a_wrong_price_differs_with_no_gap_in_the_trace():
    totals = totals_of(traces())
    totals.loc[1, "cost"] -= 3
    result = audit(MODEL, long_table(traces()), totals=totals)
    assert (result.verdict, result.first_gap) == ("differs", None)
    assert result.totals.query("not agrees")[["strategy", "measure"]].values.tolist() == [
        ["New drug", "cost"]
    ]


@settings(derandomize=True, max_examples=15, deadline=None)
@given(st.integers(2, 7), st.integers(0, 41), st.sampled_from(["PF", "PD", "Dead"]))
def test_tolerance_follows_the_rounding(places, row, state):
    table = long_table(traces(), places=places)
    assert audit(MODEL, table).verdict == "reproduced"
    table.loc[row, state] = round(table.loc[row, state] + 3 * 10.0**-places, places)
    gap = audit(MODEL, table).first_gap
    assert (gap["row"], gap["state"]) == (row + 1, state)


def test_weak_evidence_is_said_to_be_weak():
    bare = audit(MODEL, long_table(traces()))
    assert "no_totals" in codes(bare)
    assert {"within_cycle": "start"} in [each["changes"] for each in bare.to_dict()["not_ruled_out"]]
    coarse = audit(MODEL, long_table(traces(), places=2), totals=totals_of(traces(), places=(-3, 1)))
    assert coarse.verdict == "reproduced"
    assert "coarse_rounding" in codes(coarse)
    part = audit(MODEL, long_table(traces()).query("cycle % 2 == 0 and cycle < 9"))
    assert "in the rows given" in part.headline
    assert "trace_length" in codes(part)


def test_totals_may_come_from_the_rounded_trace():
    rounded = {arm: np.round(rows, 3).tolist() for arm, rows in traces().items()}
    assert audit(MODEL, long_table(rounded), totals=totals_of(rounded)).verdict == "reproduced"


def test_a_reported_icer_and_totals_for_the_whole_cohort_are_checked():
    table, totals = long_table(traces(), places=12), totals_of(traces(), places=(5, 9))
    table[["PF", "PD", "Dead"]] *= 1000
    totals[["cost", "qalys"]] = (1000 * totals[["cost", "qalys"]]).round(2)
    icer = totals.cost.diff()[1] / totals.qalys.diff()[1]
    right = audit(MODEL, table, totals=totals.assign(ICER=["-", round(icer)]))
    assert right.verdict == "reproduced"
    assert "cohort_totals" in codes(right)
    assert audit(MODEL, table, totals=totals.assign(ICER=["-", round(icer) + 20])).verdict == "differs"


RATES = {"PF -> PD": 0.3, "PF -> Dead": 0.05, "PD -> Dead": 0.4}


def markov_table(error=0.0):
    generator = np.array([[-0.35, 0.3, 0.05], [0, -0.4, 0.4], [0, 0, 0]])
    rows = [expm(generator * year)[0] + error * (year > 0) * np.array([1, -1, 0]) for year in range(11)]
    return long_table({"A": rows}, places=9)


def test_a_markov_trace_is_held_to_what_the_solver_promises():
    model = three_states({edge: exponential(rate) for edge, rate in RATES.items()}, cycle="1 year")
    verdicts = [audit(model, markov_table(error)).verdict for error in (0, 5e-5, 3e-4)]
    assert verdicts == ["reproduced", "reproduced", "differs"]
    assert audit(model, markov_table(), solver=tt.Microsimulation(patients=4000)).verdict == "reproduced"


@pytest.mark.parametrize("rows", [slice(None), slice(-1)])
def test_an_inexact_solver_does_not_loosen_the_totals(rows):
    curves = {edge: exponential(rate) for edge, rate in RATES.items()}
    model, table = three_states(curves, cycle="1 year"), markov_table()
    qalys = np.trapezoid(0.8 * table.PF + 0.5 * table.PD)
    reported = (pd.DataFrame({"strategy": ["A"], "qalys": round(qalys + error, 5)}) for error in (0, 2e-4))
    verdicts = [audit(model, table[rows], totals=totals).verdict for totals in reported]
    assert verdicts == ["reproduced", "differs"]


def test_a_trace_of_another_structure_is_recognised():
    curves = {edge: exponential(rate) for edge, rate in RATES.items()}
    model = three_states(curves | {"PFS": exponential(0.35), "OS": exponential(0.2)}, cycle="1 year")
    result = audit(model, markov_table())
    assert (result.verdict, result.other_solver) == ("differs", "forward")
    assert audit(model, markov_table(), solver="forward").verdict == "reproduced"


@pytest.mark.parametrize(
    ("alive", "dead", "failed"),
    [
        ([1, 0.901, 0.802, 0.703], [0, 0.099, 0.198, 0.297], set()),
        ([1, 0.901, 0.802, 0.703], [0, 0.099, 0.198, 0.207], {"sums_to_cohort"}),
        ([1, 0.901, 0.802, -0.003], [0, 0.099, 0.198, 1.003], {"not_negative"}),
        ([1, 0.901, 0.802, 0.812], [0, 0.099, 0.198, 0.188], {"dead_stay_dead", "population_mortality"}),
        ([1, 0.901, 0.802, 0.792], [0, 0.099, 0.198, 0.208], {"population_mortality"}),
    ],
)
def test_each_check_on_the_trace_can_fail(alive, dead, failed):
    background = {"table": pd.DataFrame({"age": [60], "rate": [0.05]}), "column": "rate", "age": 60}
    model = two_states(exponential(0.1), horizon=3, background=background)
    checks = audit(model, pd.DataFrame({"time": range(4), "Alive": alive, "Dead": dead})).checks
    assert set(checks.query("status == 'failed'").check) == failed


def test_a_test_strategy_is_audited_by_its_branches_or_as_their_mixture():
    branches = dict.fromkeys(("true_positive", "false_positive"), "New drug")
    branches |= dict.fromkeys(("true_negative", "false_negative"), "Usual care")
    test = {"prevalence": 0.5, "sensitivity": 0.5, "specificity": 1, **branches}
    model = MODEL.changed(strategies={"Test": {"test": test}, "New drug": {"compare": False}})
    old, new = map(np.array, traces().values())
    tables = [traces(), *({"Usual care": old, "Test": old + part * (new - old)} for part in (0.25, 0.3))]
    assert [audit(model, long_table(t)).verdict for t in tables] == ["reproduced", "reproduced", "differs"]


def test_the_report_keeps_names_as_text(tmp_path):
    name = "<script>$x_1$"
    model = three_states(
        strategies={name: {"curves": {"PFS": exponential(0.4), "OS": exponential(0.2)}}}, cycle=1
    )
    result = audit(model, markov_table().drop(columns="strategy"))
    result.write_report(tmp_path / "audit.html")
    page = (tmp_path / "audit.html").read_text(encoding="utf-8")
    assert "<script>" not in page
    assert "&lt;script&gt;$x_1$" in page
    assert list(result.figures) == ["hazard_ratios", "traces", "gaps"]


def test_corrected_columns_mixed_with_uncorrected_ones_lead_to_the_cure():
    table = long_table(traces()).rename(columns={"PF": "Stable", "PD": "Progressed"}).assign(Note="text")
    for state, header in (("PF", "Stable"), ("PD", "Progressed")):
        table[state] = (table[header] + table.groupby("strategy")[header].shift(-1)) / 2
    advice = "not read: 'Stable' and 'Progressed'. If the states are among them"
    with pytest.raises(InputError, match=f"'PF' and 'PD' end early.*{advice}.*--name"):
        audit(MODEL, table)
    mixed = audit(MODEL, table.dropna())
    assert advice in mixed.details[0]
    assert mixed.hazard_ratios.empty
    assert "not as declared" not in " ".join(mixed.details)
    cured = audit(MODEL, table, names={"Stable": "PF", "Progressed": "PD"})
    assert cured.verdict == "reproduced"
    assert "PF from 'Stable', PD from 'Progressed' and Dead from 'Dead'" in cured.strength[0]


def test_a_state_set_to_zero_is_not_taken_for_wrong_columns():
    result = audit(declared(CROSSING_OS), long_table(traces(os=CROSSING_OS, crossing="zero")).assign(Age=60))
    assert "wrong columns" not in " ".join(result.details)
    survival = [ratio for ratio in result.implied_ratios if ratio.endpoint == "OS"]
    assert survival
    assert not any(ratio.departs for ratio in survival)


WEEK = 7 / 365.25


@pytest.mark.parametrize(
    ("weekly", "status"),
    [
        (lambda q: 1 - (1 - q) ** WEEK, "passed"),
        (lambda q: 1 - math.exp(-q * WEEK), "passed"),
        (lambda q: q * WEEK, "passed"),
        (lambda q: 0.97 * q * WEEK, "failed"),
        (lambda q: q / 1.1 * WEEK, "failed"),
    ],
)
def test_a_life_table_read_at_the_start_of_each_cycle_is_no_shortfall(weekly, status):
    qx = {age: 0.1 * 1.1 ** (age - 85) for age in range(85, 101)}
    table = pd.DataFrame({"age": list(qx), "qx": list(qx.values())})
    background = {"table": table, "column": "qx", "holds": "probabilities", "age": 85}
    model = two_states(exponential(0.01), cycle="1 week", horizon=10, background=background)
    alive = np.cumprod([1, *(1 - weekly(qx[int(85 + week * WEEK)]) for week in range(520))])
    checks = audit(model, pd.DataFrame({"cycle": range(521), "Alive": alive})).checks
    assert checks.set_index("check").status["population_mortality"] == status
