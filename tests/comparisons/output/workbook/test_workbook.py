import re

import numpy as np
import openpyxl
import pytest
from attrs import evolve
from hypothesis import given, settings
from hypothesis import strategies as st
from xlsxwriter import Workbook

import twintrace as tt
from comparisons.output.workbook import writing
from comparisons.output.workbook.formulas import as_formula
from comparisons.output.workbook.sheets import sheet_name
from tests.comparisons.output.workbook import books, support
from tests.models import exponential, three_states, two_states, weibull


@pytest.fixture
def path(tmp_path):
    return tmp_path / "book.xlsx"


class Halving:
    """A solver of a user's own, which reads a named parameter and gives a bare trace."""

    def refusal(self, model):
        return None

    def solve(self, problem):
        alive = 0.5 ** (problem.times / problem.parameter("median"))
        return {arm: tt.Trace({"Alive": alive, "Dead": 1 - alive}) for arm in problem.strategies}


def totals(model):
    return {name: run.decision.totals for name, run in tt.compare(model).solved.runs.items()}


def reach(book, item, name=None):
    row = books.input_row(book, item, name)
    return {key[8:-1]: cell.value for key, cell in row.items() if key.startswith("Reaches")}


def test_an_input_is_marked_for_exactly_the_solvers_that_it_moves(path):
    model = support.rewards()
    book, base = books.written(model, path), totals(model)
    for name, parameter in model.parameters.items():
        moved = totals(model.changed(parameters={name: parameter.value * 0.9}))
        marked = {solver: word is not None for solver, word in reach(book, name).items()}
        assert marked == {solver: moved[solver] != base[solver] for solver in base}, name
    assert reach(book, "progression") == {"psm": None, "forward": "no", "reset": "no"}
    assert set(reach(book, "second line", "until").values()) == {"no"}
    assert "puts forward and reset out of date" in books.input_row(book, "progression")["Note"].value


def test_times_of_doses_and_bands_of_utility_are_pasted_and_their_prices_are_live(path):
    model = support.timed_rewards()
    book, base = books.written(model, path), totals(model)
    for name, word in {
        "weight": "yes",
        "utility": "yes",
        "discount": "yes",
        "gap": "no",
        "band": "no",
        "settles": "no",
    }.items():
        assert reach(book, name) == dict.fromkeys(base, word), name
    assert reach(book, "scale")["psm"] == "no"


def test_no_input_of_a_trace_is_said_to_reach_an_anchored_solver(path):
    model = support.anchored()
    book, base = books.written(model, path), totals(model)
    for name in ("scale", "progression", "seen", "share", "deaths", "ratio", "cured"):
        moved = totals(model.changed(parameters={name: model.parameters[name].value * 0.9}))
        marks = {solver: word for solver, word in reach(book, name).items() if word}
        assert set(marks.values()) == {"no"}, name
        assert marks.keys() >= {solver for solver in base if moved[solver] != base[solver]}, name
    assert set(reach(book, "utility").values()) == {"yes"}


def test_fitted_parameters_and_a_ratio_on_a_kaplan_meier_curve_are_live(path):
    rows = books.values(books.written(support.fitted(), path), "Inputs")
    live = {row["Input"] for row in rows if row["Reaches psm?"] == "yes"}
    assert {"shape", "cure", "meanlog", "time_ratio Lev+5FU", "gamma2", "knot1", "hazard ratio"} <= live


def test_a_named_parameter_is_typed_once_and_its_uses_point_at_it(path):
    book = books.written(support.quadrants(), path)
    cell = books.input_row(book, "price")["Value"]
    uses = [
        row["Value"].value
        for row in books.table(book, "Inputs")
        if "parameter price" in str(row["Note"].value)
    ]
    assert (cell.value, uses) == (3000, [f"=$D${cell.row}"])


def test_a_solver_of_ones_own_is_pasted_and_follows_no_parameter(path):
    model = two_states(exponential(0.2), parameters={"median": 3})
    book = books.written(model, path, {"psm": tt.Partitioned(), "own": Halving()}, data_only=True)
    assert reach(book, "median") == {"psm": None, "own": "no"}
    alive = [row[2].value for row in book["own, A"].iter_rows(min_row=7)]
    assert alive == pytest.approx(0.5 ** (np.arange(11) / 3))


def test_deaths_are_paid_for_by_a_solvers_flows_where_its_trace_is_rounded(path):
    class Rounded(Halving):
        def solve(self, problem):
            occupancy = super().solve(problem)["A"].occupancy
            return {"A": tt.Trace({"Alive": occupancy["Alive"], "Dead": occupancy["Dead"].round(6)})}

    costs = {"funeral": {"entering": "Dead", "amount": 1000}}
    model = two_states(exponential(0.2), parameters={"median": 3}, costs=costs)
    (row,) = books.values(books.written(model, path, {"own": Rounded()}, data_only=True), "Results")
    assert row["Cost"] == pytest.approx(1000 * (1 - 0.5 ** (10 / 3)), rel=1e-10)


def test_a_lifetime_horizon_does_not_follow_the_curves_and_says_so(path):
    book = books.written(two_states(exponential(1), horizon="lifetime", solvers=support.PSM), path)
    assert "lifetime horizon" in books.input_row(book, "OS", "exponential rate")["Note"].value


def test_a_hazard_formula_is_pasted_even_if_its_parameter_is_live_elsewhere(path):
    curve, costs = {"hazard": "rate * t"}, {"care": {"state": "Alive", "per_year": "rate"}}
    model = two_states(
        {"mix": [curve, exponential(1)], "weights": ["w", "1 - w"]},
        costs=costs,
        parameters={"rate": 0.1, "w": 0.4},
    )
    book = books.written(model, path, ["psm"])
    assert (reach(book, "rate"), reach(book, "w")) == ({"psm": "no"}, {"psm": "yes"})


def test_a_curve_that_would_overflow_is_pasted(path):
    book = books.written(two_states(weibull(400, 1.5), solvers=support.PSM), path)
    assert "pasted curve" in books.input_row(book, "OS", "weibull shape")["Note"].value


def test_every_typed_number_is_coloured_as_an_input_or_as_pasted(path):
    solvers = {
        "simulation": {"method": "microsimulation", "patients": 200},
        "implied": {"method": "partitioned", "source": "reset"},
    }
    book = books.written(support.rewards().changed(solvers=solvers), path)
    fills = {
        (sheet.title == "Inputs" and cell.column == 4, cell.fill.fgColor.rgb)
        for sheet in book
        for row in sheet.iter_rows()
        for cell in row
        if cell.data_type == "n" and cell.value is not None and cell.value != 0
    }
    assert fills == {(True, "FFFFF2CC"), (False, "FFE7E6E6")}
    assert {"reset, Drug", "simulation, Test", "implied, Usual"} <= set(book.sheetnames)
    kinds = [cell.value for cell in book["reset, Usual"][5]]
    assert kinds[2:5] == ["pasted"] * 3


def test_a_forward_trace_is_in_formulas_of_its_probabilities(path):
    sheet = books.written(support.rewards(), path, ["forward"])["forward, Usual"]
    column = {cell.value: cell.column_letter for cell in reversed(sheet[4])}
    assert sheet[f"{column['PF']}9"].value == f"={column['PF']}8*{column['Stays in PF']}9"
    assert sheet[f"{column['Stays in PF']}9"].value == f"=1-({column['PF -> PD']}9+{column['PF -> Dead']}9)"


def test_names_stay_text(path):
    book = books.written(support.hostile_names(), path)
    cells = [cell for sheet in book for row in sheet.iter_rows() for cell in row if cell.value is not None]
    texts = {cell.value for cell in cells if cell.data_type == "s"}
    formulas = [re.sub("'[^']*'!", "", cell.value) for cell in cells if cell.data_type == "f"]
    assert {*support.HOSTILE, "=HYPERLINK(1)"} <= texts
    assert not [
        formula for formula in formulas if re.search(r"HYPERLINK|cmd|SORT|^=1\+1$|SUM\(A1\)", formula)
    ]


@settings(derandomize=True, max_examples=50, deadline=None)
@given(
    st.lists(
        st.text(st.characters(max_codepoint=0x250), max_size=40)
        | st.sampled_from(["History", "ß", "ss", "😀" * 20, "'", "_x0041_"]),
        min_size=1,
        max_size=2,
    )
)
def test_any_name_makes_a_valid_and_distinct_sheet_name(words):
    names = ["Inputs"]
    for variant in (words, words, [word.upper() for word in words]):
        names.append(sheet_name(variant, names))
    checker = Workbook()
    for name in names:
        checker.add_worksheet(name)
        assert name == name.strip() and name.casefold() != "history"
        assert len(name.encode("utf-16-le")) <= 62
    assert len({name.casefold() for name in names}) == len(names)


def test_brackets_follow_a_spreadsheets_order_of_operations():
    a, b, c = map(as_formula, (2, 3, -4))
    formulas = [-(a**b), (-a) ** b, a - (b - c), a / (b * a), (a + b) * c, a ** (b**a)]
    assert [f.template("") for f in formulas] == [
        "-(2^3)",
        "(-2)^3",
        "2-(3--4)",
        "2/(3*2)",
        "(2+3)*(-4)",
        "2^(3^2)",
    ]
    assert [f.value for f in formulas] == pytest.approx([-8, -8, -5, 1 / 3, -20, 512])


def test_a_formula_too_long_for_excel_is_refused(path):
    utility = {"breaks": [k / 50 for k in range(1, 200)], "values": [0.5] * 200}
    with pytest.raises(tt.InputError, match="Excel's limit is 8,192"):
        books.written(two_states(exponential(1), utilities={"Alive": utility}, solvers=support.PSM), path)
    assert not list(path.parent.iterdir())


@pytest.mark.parametrize(
    ("limit", "words"), [("MOST_ROWS", "rows"), ("MOST_COLUMNS", "columns"), ("MOST_CELLS", "cells")]
)
def test_a_sheet_too_large_is_refused(path, monkeypatch, limit, words):
    monkeypatch.setattr(writing, limit, 12)
    with pytest.raises(tt.InputError, match=f"would have .*{words}"):
        books.written(two_states(exponential(1), solvers=support.PSM), path)


def test_formulas_that_part_from_twintrace_are_never_written(path):
    result = tt.compare(three_states(cycle="1 year", solvers=support.PSM))
    decision = result.solved.runs["psm"].decision
    decision.totals["A"] = evolve(decision.totals["A"], qalys=decision.totals["A"].qalys + 1e-6)
    with pytest.raises(tt.InputError, match="Formulas cannot reproduce 'A' under 'psm'"):
        result.write_excel(path)


def test_the_first_sheet_holds_the_verdict_and_the_warnings_and_draws_are_pasted(path):
    parameters = {"utility": {"value": 0.8, "distribution": "beta", "se": 0.05}}
    result = tt.compare(evolve(support.quadrants(), parameters={"price": 3000, **parameters}), draws=20)
    result.write_excel(path)
    book = openpyxl.load_workbook(path, data_only=True)
    first = {cell.value for row in book.worksheets[0].iter_rows() for cell in row}
    assert result.warnings
    assert {result.verdict.headline, *(w.message for w in result.warnings), *book.sheetnames[1:]} <= first
