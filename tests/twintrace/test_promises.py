"""What later releases must keep: names, signatures, flags, JSON keys, and the results of format 1 models.

Each may grow. After adding to the interface, record it with `python -m tests.twintrace.test_promises`, which
only ever adds to `promised.json`. With `--results` it records only the results of new stored models.
"""

import inspect
import json
import sys
from functools import cache
from pathlib import Path

import pandas as pd
import pytest
import typer

import twintrace as tt
from solvers.registry import METHODS
from structures.modelfile.schema import model_schema
from structures.modelfile.yaml_tree import parse
from tests.models import EXAMPLES, example
from tests.test_docs import keys_of
from tests.twintrace.app.visitor import PICTURES
from twintrace.cli import app

FORMAT_1 = Path(__file__).parents[1] / "data" / "format-1"
RECORD = Path(__file__).with_name("promised.json")
MADE_BY_TWINTRACE = ("Comparison", "InputError", "Patients", "Problem", "Solver", "Study")
ATTRIBUTES = {
    "Structure": "states living deaths transitions endpoints graph",
    "Model": "structure title currency time_unit changed",
    "Comparison": "verdict warnings totals incremental frontier by_state by_item events traces calibration "
    "transition_matrices tipping divergence bounds implied landmarks scenarios psa likelihoods figures "
    "fingerprint to_dict write_report write_excel export",
    "verdict": "headline details next_steps agree kind counted range pooled",
    "tipping": "table margins",
    "Finding": "code message severity",
    "divergence": "gaps by_period by_state by_item by_transition occupancy qaly_gain departures",
    "bounds": "unsettled totals incremental calibrated_totals calibrated_incremental death_shares",
    "implied": "hazards hazard_ratios limits flags",
    "landmarks": "table",
    "scenarios": "named grid thresholds prices",
    "psa": "results parameters totals incremental decision acceptability evppi tornado divergence variance "
    "structures averaged averaged_acceptability weights draws seed",
    "Problem": "model strategies times cumulative_hazard parameter",
    "Patients": "read kaplan_meier occupancy to_frame warnings",
    "fit": "table parameters survival covariance proportional_hazards warnings to_dict",
    "reconstruct": "to_frame largest_gap warnings",
    "audit": "verdict headline details strength explained_by explanations first_gap warnings traces totals "
    "incremental hazard_ratios checks figures write_report to_dict",
    "check": "passed headline checks warnings to_dict",
    "Study": "truth accuracy frequencies replicates summary warnings figures trial write_trials to_dict "
    "write_report export read",
    "backtest": "cut end headline details forecasts warnings figures to_dict write_report export",
    "digitise": "curves warnings to_frame to_dict overlay write_overlay",
    "preview": "families curves_figure graph_figure",
}


@cache
def results():
    """One of each thing that the interface gives back."""
    model, submission = tt.load(FORMAT_1 / "declared.yaml"), example("submission")
    comparison, patients = tt.compare(model, draws=8), tt.Patients.read(EXAMPLES / "colon.csv")
    trial = example("trial").changed(curves={key: {"fit": "lognormal"} for key in ("PFS", "OS")}, grid=False)
    anchored = tt.compare(trial, ["psm", "anchored", "anchored shared"], draws=8)
    axes = {"x": {184.8: 0, 924.7: 108}, "y": {545.5: 0, 45.9: 1}}
    design = {"patients": 80, "follow_up": 3, "replicates": 2, "families": "weibull", "workers": 1}
    return {
        "Structure": model.structure,
        "Model": model,
        "Comparison": comparison,
        **{name: getattr(comparison, name) for name in ATTRIBUTES if hasattr(comparison, name)},
        "Comparison of a trial": anchored,
        "tipping": anchored.tipping,
        "Finding": anchored.warnings[0],
        "backtest": tt.backtest(trial, draws=8),
        "digitise": tt.digitise(PICTURES / "colon-os.png", **axes, curves={"Observation": "#0072B5"}),
        "preview": tt.preview(trial),
        "Problem": comparison.solved.runs["psm"].problem,
        "Patients": patients,
        "fit": tt.fit(patients, families=["weibull"]),
        "reconstruct": tt.reconstruct(FORMAT_1.parent / "colon-os-points.csv", size=315),
        "audit": tt.audit(
            submission, EXAMPLES / "submission-trace.csv", totals=EXAMPLES / "submission-totals.csv"
        ),
        "check": tt.check(submission, list(submission.solvers)[:1]),
        "Study": tt.study(example("clocks"), truth="reset", **design),
    }


def arguments(name, function):
    for position, argument in enumerate(inspect.signature(function).parameters.values()):
        place = "keyword" if argument.kind is argument.KEYWORD_ONLY else f"position {position}"
        default = "required" if argument.default is argument.empty else f"default {argument.default!r}"
        yield f"{name}({argument.name}): {place}, {default}"


def json_paths(path, value):
    """The keys of some JSON, over every item of a list, with * for a name that a user chose."""
    if isinstance(value, list) and value:
        yield from {path, *(found for item in value for found in json_paths(f"{path}/[]", item))}
    elif isinstance(value, dict) and value:
        for key, item in value.items():
            yield from json_paths(
                f"{path}/{'*' if not key.isidentifier() or key != key.lower() else key}", item
            )
    else:
        yield path


def interface():
    for name in tt.__all__:
        yield from [name] if name in MADE_BY_TWINTRACE else arguments(name, getattr(tt, name))
    for owner, attributes in ATTRIBUTES.items():
        for attribute in attributes.split():
            name, value = f"{owner}.{attribute}", getattr(results()[owner], attribute)
            yield name
            if isinstance(value, pd.DataFrame):
                yield from (f"{name}[{column}]" for column in value.columns)
            elif inspect.ismethod(value):
                yield from arguments(name, value)
    for name, command in typer.main.get_command(app).commands.items():
        yield from (f"twintrace {name} {p.opts[0]}{' (required)' * p.required}" for p in command.params)
        yield from (f"twintrace {name} {flag}" for p in command.params for flag in p.secondary_opts)
    for owner in (
        "Comparison",
        "Comparison of a trial",
        "fit",
        "audit",
        "check",
        "Study",
        "backtest",
        "digitise",
    ):
        yield from json_paths(f"JSON of {owner}", results()[owner].to_dict())
    for owner in ("Comparison", "Comparison of a trial", "backtest"):
        yield from (f"figure {name}" for name in results()[owner].figures)
    yield from (f"model key {key}" for key in keys_of(model_schema(METHODS)))


def totals_of(path):
    rows = tt.compare(tt.load(path)).totals.itertuples()
    return {f"{row.solver}, {row.strategy}": [row.cost, row.qalys, row.life_years] for row in rows}


def promised():
    return json.loads(RECORD.read_text("utf-8"))


def test_nothing_that_was_promised_is_gone_or_changed():
    assert set(promised()["interface"]) - set(interface()) == set()


def test_every_exported_name_is_promised():
    assert set(tt.__all__) <= {line.partition("(")[0] for line in promised()["interface"]}


@pytest.mark.parametrize("path", sorted(FORMAT_1.glob("*.yaml")), ids=lambda path: path.stem)
def test_a_format_1_model_gives_the_results_that_it_always_gave(path):
    found = totals_of(path)
    for name, expected in promised()["results"][path.name].items():
        assert found[name] == pytest.approx(expected, rel=0.1 if name.startswith("patients") else 2e-4), name


def test_the_format_1_models_use_every_key():
    used = {
        key for path in FORMAT_1.glob("*.yaml") for keys in parse(path.read_text("utf-8"))[1] for key in keys
    }
    assert keys_of(model_schema(METHODS)) - used == set()


if __name__ == "__main__":
    record = promised()
    if "--results" not in sys.argv:
        record["interface"] = sorted({*record["interface"], *interface()})
    for path in sorted(FORMAT_1.glob("*.yaml")):
        if path.name not in record["results"]:
            record["results"][path.name] = totals_of(path)
    RECORD.write_text(json.dumps(record, indent=0) + "\n", "utf-8")
