"""The rules of docs/architecture.md, and its recipes for a solver and an analysis."""

import ast
from pathlib import Path

import networkx as nx
import pytest
from attrs import frozen

import twintrace as tt
from comparisons.analyses.analysis import Analysis
from comparisons.results.comparison import ComparisonResult, analysis
from solvers import registry
from solvers.traits import BuiltIn, Traits
from structures.core.findings import Finding
from structures.modelfile.schema import model_schema
from tests.models import example

ROOT = Path(__file__).parents[1]
MODULES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): ast.parse(
        path.read_text("utf-8")
    )
    for package in ("structures", "solvers", "comparisons", "twintrace")
    for path in (ROOT / package).rglob("*.py")
}


def nodes(kind):
    return [
        (name, node) for name, tree in MODULES.items() for node in ast.walk(tree) if isinstance(node, kind)
    ]


def test_no_modules_import_each_other_in_a_circle():
    graph = nx.DiGraph()
    for name, node in nodes(ast.ImportFrom):
        for alias in node.names:
            inner = f"{node.module}.{alias.name}"
            graph.add_edge(name, inner if inner in MODULES else node.module)
    assert len(graph) > 200
    assert [circle for circle in nx.strongly_connected_components(graph) if len(circle) > 1] == []


def test_no_two_classes_share_a_name():
    names = [node.name for _, node in nodes(ast.ClassDef)]
    assert {name for name in names if names.count(name) > 1} == set()


def test_analyses_do_not_ask_for_a_solvers_class():
    classes = {"EndpointSolver", "Submitted", *(cls.__name__ for cls in registry.METHODS.values())}
    asking = {
        name
        for name, call in nodes(ast.Call)
        if name.startswith("comparisons")
        and ast.unparse(call.func) == "isinstance"
        and classes & {part.id for part in ast.walk(call.args[1]) if isinstance(part, ast.Name)}
    }
    assert asking <= {"comparisons.study.running"}  # to read its argument `calibrated`


@frozen(kw_only=True)
class Copy(BuiltIn):
    method = "copy"

    @property
    def traits(self):
        return Traits(method=self.method, structure="endpoint curves", reads="endpoints", restates=True)

    def describe(self, model, solvers):
        return "A copy of the PSM."

    def refusal(self, model):
        return None

    def solve(self, problem):
        return tt.Partitioned().solve(problem)


def test_a_new_solver_needs_its_class_and_one_entry(monkeypatch, tmp_path):
    monkeypatch.setitem(registry.METHODS, "copy", Copy)
    model = example("uncertainty").changed(solvers={"new": {"method": "copy"}}, cycle="3 months", grid=False)
    result = tt.compare(model, ["psm", "new"], draws=5)
    own = result.to_dict()["solvers"]["new"]
    assert (own["method"], own["description"], own["identity_of"]) == ("copy", "A copy of the PSM.", "psm")
    assert result.psa.divergence["mean"].abs().max() == pytest.approx(0, abs=1e-6)
    assert "'const': 'copy'" in str(model_schema(registry.METHODS))
    result.write_excel(tmp_path / "new.xlsx")


class Count(Analysis):
    summary = ("There is one solver.",)
    warnings = (Finding("counted", "Solvers were counted."),)

    def to_dict(self):
        return 1


def test_a_new_analysis_needs_its_class_and_one_property(monkeypatch):
    added = analysis(lambda _: Count())
    added.__set_name__(ComparisonResult, "count")
    monkeypatch.setattr(ComparisonResult, "count", added, raising=False)
    result = tt.compare(example("trastuzumab").changed(grid=False), ["psm"]).to_dict()
    assert result["count"] == 1
    assert "There is one solver." in result["verdict"]["details"]
    assert "counted" in [finding["code"] for finding in result["warnings"]]
