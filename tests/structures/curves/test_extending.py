import subprocess
import sys
from pathlib import Path

import pytest

from structures.modelfile.serialise import trace_inputs
from tests.models import exponential, three_states

CURVES = {"PFS": exponential("progression"), "OS": exponential(0.2)}


def test_a_new_family_and_a_new_source_need_no_other_change(tmp_path):
    command = [sys.executable, "-m", "tests.structures.curves.additions", str(tmp_path)]
    done = subprocess.run(command, cwd=Path(__file__).parents[3], capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr


@pytest.mark.parametrize(
    ("change", "counts"),
    [
        ({"parameters": {"progression": 0.6}}, True),
        ({"crossing": "raise"}, True),
        ({"follow_up": 2}, True),
        ({"strategies": {"A": {"curves": {"OS": {"hazard_ratio": 2}}}}}, True),
        ({"parameters": {"price": 2}}, False),
        ({"cycle": "1 month", "horizon": "120 months", "within_cycle": "end"}, False),
        ({"strategies": {"A": {"utilities": {"PD": 0.1}}}, "discount": {"costs": 0.1}}, False),
    ],
)
def test_what_a_trace_depends_on(change, counts):
    costs = {"drug": {"upfront": "price"}}
    model = three_states(CURVES, parameters={"progression": 0.5, "price": 1}, costs=costs)
    assert (trace_inputs(model.changed(**change)) != trace_inputs(model)) == counts
