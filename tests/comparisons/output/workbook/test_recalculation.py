"""Workbooks recalculated by LibreOffice, before and after their inputs are changed.

Every stored value is first removed, so all that is read back was computed.
"""

import re
import shutil
import subprocess
from functools import cache
from zipfile import ZipFile

import openpyxl
import pytest

import twintrace as tt
from tests.comparisons.output.workbook import books, support
from tests.crossed.mixed_models import built, mixed_model
from tests.models import example

SOFFICE = shutil.which("soffice")
pytestmark = pytest.mark.skipif(not SOFFICE, reason="LibreOffice (soffice) is not installed")

INPUTS = "xl/worksheets/sheet2.xml"
VALUATION = {"utility": 0.7, "price": 250, "discount": 0.06}
MODIFIERS = {"scale": 15, "cure": 0.25, "stretch": 0.8, "ratio": 0.4, "stop": 9.5, "age": 66.3}
PER_CYCLE = {"falls": 0.35, "scale": 2, "dies": 0.15, "ratio": 0.8, "well": 0.6, "ill": 0.4}
CONVENTIONS = [
    ("start", "middle", "continuous"),
    ("end", "end", "annual"),
    ("simpson", "start", "annual"),
    ("continuous", "yearly", "annual"),
]
# Each model, with changes to its parameters that every result must follow.
MODELS = {
    "families": (support.families, {"rate": 0.7, "shape": 0.8, "scale": 2.2, "slope": -0.1, "q": -0.6}),
    "modifiers": (
        lambda: support.modifiers(background=support.background("add"), crossing="raise"),
        MODIFIERS,
    ),
    "floor": (support.floored, {"scale": 30, "cure": 0.3, "stop": 0.93, "age": 66.3}),
    "rewards": (support.rewards, VALUATION | {"stopping": 0.2, "opens": 1.3, "prevalence": 0.6}),
    "timed rewards": (support.timed_rewards, VALUATION | {"weight": 95, "stopping": 0.2}),
    "anchored": (support.anchored, VALUATION),
    "per cycle floor": (lambda: support.per_cycle("floor"), PER_CYCLE),
    "per cycle add": (lambda: support.per_cycle("add"), None),
    "formulas": (support.formulas, {"weight": 64, "age": 66}),
    "formulas by cycle": (
        support.formulas_by_cycle,
        {"starting_age": 72, "progression": 0.03, "effect": 0.8},
    ),
    "combined": (
        support.combined,
        {
            "risk": 0.6,
            "respond": 0.5,
            "join": 1.3,
            "old": 0.5,
            "scan": 20,
            "age": 70.2,
            "smr": 1.5,
            "on": 0.4,
        },
    ),
    "own starts": (support.own_starts, {"risk": 0.1, "late": 0.6, "smr": 1.5}),
    "quadrants": (support.quadrants, {"price": 500, "utility": 0.65}),
    "fitted": (support.fitted, None),
    **{f"mixed {seed}": (lambda seed=seed: built(mixed_model(seed)), None) for seed in (6, 10)},
    "names": (support.hostile_names, None),
    "trastuzumab": (lambda: example("trastuzumab").changed(horizon="10 years"), None),
    **{" ".join(c): (lambda c=c: support.under_conventions(*c), None) for c in CONVENTIONS},
}
SOLVERS = {"trastuzumab": ["psm", "twin", "markov"]}
# Other edits: the workbook, and the new value for each item and input.
EDITS = {
    "literals": (
        "trastuzumab",
        {
            ("PD", "utility"): 0.4,
            ("trastuzumab", "per year in PF"): 200000,
            ("Discount rate for costs", None): 0.05,
            ("Threshold", None): 90000,
        },
    ),
    "hazard ratio": ("trastuzumab", {("OS", "hazard ratio"): 0.8}),
    "split": ("rewards", {("share", None): 0.1}),
    "pasted formula": ("formulas", {("lost", None): 3}),
    "impossible": ("per cycle add", {("dies", None): 0.95}),
}


class Workbooks:
    def __init__(self, folder):
        self.folder, self.read = folder, cache(self._load)
        self.models = {name: make() for name, (make, _) in MODELS.items()}
        (folder / "in").mkdir()
        for name, (_, changes) in MODELS.items():
            books.write_without_analyses(self.models[name], folder / f"{name}.xlsx", SOLVERS.get(name))
            self._edit(name, name, {})
            if changes:
                self._edit(f"{name} changed", name, {(item, None): value for item, value in changes.items()})
        for name, (source, edits) in EDITS.items():
            self._edit(name, source, edits)
        profile = f"-env:UserInstallation={(folder / 'profile').as_uri()}"
        command = [SOFFICE, profile, "--headless", "--convert-to", "xlsx", "--outdir", folder / "out"]
        subprocess.run([*command, *(folder / "in").iterdir()], check=True, capture_output=True, timeout=600)

    def _edit(self, name, source, edits):
        """A copy with no stored values, and with new numbers typed into the sheet of inputs."""
        with ZipFile(self.folder / f"{source}.xlsx") as file:
            parts = {part: re.sub(rb"</f><v>[^<]*</v>", b"</f>", file.read(part)) for part in file.namelist()}
        for key, value in edits.items():
            cell = books.input_row(self.read(source, "."), *key)["Value"].coordinate
            typed = rf'(<c r="{cell}"[^>]*><v>)[^<]*'.encode()
            parts[INPUTS], count = re.subn(typed, rf"\g<1>{value}".encode(), parts[INPUTS])
            assert count == 1
        with ZipFile(self.folder / "in" / f"{name}.xlsx", "w") as file:
            for part, content in parts.items():
                file.writestr(part, content)

    def _load(self, name, stage="out"):
        return openpyxl.load_workbook(self.folder / stage / f"{name}.xlsx", data_only=True, read_only=True)


@pytest.fixture(scope="module")
def workbooks(tmp_path_factory):
    return Workbooks(tmp_path_factory.mktemp("workbooks"))


def close(number):
    return pytest.approx(number, rel=1e-8, abs=1e-8)


def assert_results_match(book, model, solvers=None):
    solved = tt.compare(model, solvers).solved
    rows = [row for row in books.values(book, "Results") if row["Solver"] in solved.runs]
    assert len(rows) == len(solved.runs) * len(model.compared)
    for row in rows:
        decision = solved.runs[row["Solver"]].decision
        totals, increment = decision.totals[row["Strategy"]], decision.increments.get(row["Strategy"])
        assert row["Status"] in ("up to date", "curves cross")
        assert [row["Cost"], row["QALYs"], row["Life-years"]] == close(
            [totals.cost, totals.qalys, totals.life_years]
        )
        if increment:
            assert row["Incremental net benefit"] == close(increment.nmb)
            assert (row["ICER"] or None) == (increment.icer and close(increment.icer))
            assert row["Reading"].startswith(increment.reading)
    chosen = {row[0]: row[1] for row in book["Solvers"].iter_rows(5, 4 + len(solved.runs), values_only=True)}
    assert chosen == {name: run.decision.best for name, run in solved.runs.items()}


def statuses(book):
    return {row["Solver"]: row["Status"] for row in books.values(book, "Results")}


def filled(sheet):
    rows = enumerate(sheet.iter_rows(values_only=True), 1)
    return {(r, c): value for r, row in rows for c, value in enumerate(row, 1) if value not in (None, "")}


def test_what_libreoffice_is_given_holds_no_stored_value(workbooks):
    assert {row["Cost"] for row in books.values(workbooks.read("rewards", "in"), "Results")} == {None}


@pytest.mark.parametrize("name", MODELS)
def test_recalculated_results_are_twintraces_and_every_stored_value_is_the_recalculated_one(workbooks, name):
    stored, recalculated = workbooks.read(name, "."), workbooks.read(name)
    assert_results_match(recalculated, workbooks.models[name], SOLVERS.get(name))
    assert stored.sheetnames == recalculated.sheetnames
    for sheet in stored:
        ours, theirs = filled(sheet), filled(recalculated[sheet.title])
        assert ours.keys() == theirs.keys(), sheet.title
        unequal = {cell: value for cell, value in ours.items() if value != theirs[cell]}
        assert {cell: theirs[cell] for cell in unequal} == close(unequal), sheet.title


@pytest.mark.parametrize("name", [name for name, (_, changes) in MODELS.items() if changes])
def test_results_follow_changed_parameters(workbooks, name):
    before, after = workbooks.read(name), workbooks.read(f"{name} changed")
    assert books.values(before, "Results") != books.values(after, "Results")
    assert_results_match(after, workbooks.models[name].changed(parameters=MODELS[name][1]))


def test_every_solver_follows_a_utility_a_cost_a_discount_rate_and_the_threshold(workbooks):
    model = workbooks.models["trastuzumab"].changed(
        states={"PD": {"utility": 0.4}},
        strategies={"Trastuzumab": {"costs": {"trastuzumab": {"per_year": 200000}}}},
        discount={"costs": 0.05},
        threshold=90000,
    )
    assert_results_match(workbooks.read("literals"), model, SOLVERS["trastuzumab"])


def test_a_changed_curve_reaches_the_psm_and_puts_pasted_solvers_out_of_date(workbooks):
    book, changed = workbooks.read("hazard ratio"), {"Trastuzumab": {"curves": {"OS": {"hazard_ratio": 0.8}}}}
    assert_results_match(book, workbooks.models["trastuzumab"].changed(strategies=changed), ["psm"])
    assert statuses(book) == {"psm": "up to date", "twin": "OUT OF DATE", "markov": "OUT OF DATE"}
    summary = dict(reversed(list(book["Summary"].iter_rows(max_col=2, values_only=True))))
    assert "cannot be trusted" in summary["Results"]
    assert summary["The solvers"].startswith("Unknown")
    assert book["More results"]["A2"].value.startswith("OUT OF DATE")


def test_a_changed_split_puts_only_the_psm_out_of_date(workbooks):
    assert statuses(workbooks.read("split")) == {
        "psm": "OUT OF DATE",
        "forward": "up to date",
        "reset": "up to date",
    }


def test_a_change_behind_a_pasted_formula_puts_the_results_out_of_date(workbooks):
    assert statuses(workbooks.read("pasted formula")) == {"psm": "OUT OF DATE"}


def test_probabilities_that_pass_one_are_called_invalid(workbooks):
    assert statuses(workbooks.read("impossible")) == {"forward": "INVALID INPUTS"}


def test_curves_that_cross_say_so(workbooks):
    assert statuses(workbooks.read("modifiers")) == {"psm": "curves cross"}
