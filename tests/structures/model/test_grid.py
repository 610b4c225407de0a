import pytest

import twintrace as tt
from structures.model.grid import as_grid
from structures.model.traversal import spelt
from tests.models import three_states


@pytest.mark.parametrize(
    ("written", "read"),
    [
        (True, {}),
        ("off", {"families": ["declared"], "waning": ["declared"]}),
        (
            {"families": "Log-normal", "price": "drug"},
            {"families": ["declared", "lognormal"], "price": ["drug"]},
        ),
        ({"waning": ["2 years", "5 years"]}, {"waning": ["declared", ["2 years", "5 years"]]}),
        ({"waning": [[3, 3], "Never"]}, {"waning": ["declared", ["3", "3"], "never"]}),
    ],
)
def test_a_grid_is_read_and_written_back(written, read):
    assert spelt(as_grid(written)) == read
    assert as_grid(read) == as_grid(written)


@pytest.mark.parametrize(
    ("grid", "message"),
    [
        ({"families": ["weibul"]}, "grid > families > item 1: .*Did you mean 'weibull'"),
        ({"waning": "5 years"}, "Give two times"),
        ({"waning": [[1, 2], "5 years"]}, "item 2: Give two times"),
        ({"waning": [5, 2]}, "grid > waning: Waning ends before it starts"),
        (["weibull"], "Expected false, or keys"),
    ],
)
def test_a_bad_grid_is_refused(grid, message):
    with pytest.raises(tt.InputError, match=message):
        three_states(grid=grid)
