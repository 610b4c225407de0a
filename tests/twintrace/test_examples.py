"""Every bundled model suits the schema, passes its own checks and survives being written back."""

import json
from pathlib import Path

import jsonschema
import pytest
from ruamel.yaml import YAML

import twintrace as tt
from comparisons.base_case.solving import solve
from structures.model.model import model_from
from structures.modelfile.serialise import document
from tests.command_line import twintrace
from tests.models import EXAMPLES

ROOT = Path(__file__).parents[2]
MODELS = [*sorted(EXAMPLES.glob("*.yaml")), *sorted((ROOT / "tests" / "data").glob("format-1/*.yaml"))]
every_model = pytest.mark.parametrize("path", MODELS, ids=lambda path: path.stem)


@pytest.fixture(scope="module")
def schema():
    return twintrace("schema").json


def test_the_published_schema_is_current(schema):
    jsonschema.Draft7Validator.check_schema(schema)
    assert json.loads((ROOT / "docs" / "model.schema.json").read_text()) == schema


@every_model
def test_the_schema_takes_the_model(schema, path):
    jsonschema.validate(YAML(typ="safe", pure=True).load(path), schema)


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("horizon:", "horizn:"),
        ("timing: start", "timing: first"),
        ("shape: 1.05, ", ""),
        ("equivalent}", "equivalent, seed: 1}"),
    ],
)
def test_the_schema_refuses_a_mistake(schema, old, new):
    text = (EXAMPLES / "trastuzumab.yaml").read_text("utf-8").replace(old, new)
    with pytest.raises(jsonschema.ValidationError):
        jsonschema.validate(YAML(typ="safe", pure=True).load(text), schema)


@every_model
def test_a_model_written_back_gives_the_same_results(path):
    model = tt.load(path)
    first = list(model.solvers)[:1] or None
    one, two = (solve(each, first) for each in (model, model_from(document(model), model.origin)))
    assert one.runs[one.reference].decision.totals == two.runs[two.reference].decision.totals
