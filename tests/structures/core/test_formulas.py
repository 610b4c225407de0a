"""The grammar and the arithmetic of formulas."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from structures.core.durations import duration
from structures.core.errors import InputError
from structures.core.quantities import ANY, PROBABILITY, as_float
from structures.model.base_values import base_values
from structures.model.lookups import as_lookup_tables
from structures.model.parameters import as_parameter

PARAMETERS = {"a": 2, "b": 3, "zero": 0, "p.HD": 0.1, "drug cost": 50, "a-b": 7, "5-FU": 9, "18-24": 0.9}
TABLES = {"band": {"keys": [0, 2, 10], "values": [5, 6, "a * 10"]}}


def values_of(parameters=PARAMETERS, tables=TABLES):
    declared = {name: as_parameter(value) for name, value in parameters.items()}
    return base_values(declared, as_lookup_tables(tables), "years")


VALUES = values_of()


def value(text, allowed=ANY):
    number = allowed.read(text)
    if not isinstance(number, float):
        VALUES.check_names(number)
    VALUES.check(number)
    return VALUES.number(number)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("1 + 2 * 3", 7),
        ("(1 + 2) * 3", 9),
        ("10 - 4 - 3", 3),
        ("24 / 4 / 3", 2),
        ("-2^2", -4),
        ("2^3^2", 512),
        ("2^-1", 0.5),
        ("2 * -a", -4),
        ("50% * 1e3 + 1_000", 1500),
        ("a × b − 1", 5),
        ("1 + 1 < 3", 1),
        ("(a >= 2) + (a > 2) + (a == 2) + (a != 2) + (a <= 2)", 3),
        ("EXP(Ln(4)) + log(exp(1))", 5),
        ("sqrt(abs(-9))", 3),
        ("min(b, a, 5) + max(1,2)", 4),
        ("ceil(-1.5) + floor(-1.5)", -3),
        ("ceil(1.1 * 100 / 10)", 11),
        ("floor(0.3 / 0.1)", 3),
        ("0.1 + 0.2 <= 0.3", 1),
        ("1e-20 > 0", 1),
        ("if(zero, 1 / zero, 4)", 4),
        ("if(a, 4, band(-1) + log(-1))", 4),
        ("1 - exp(log(zero) / 12)", 1),
        ("1 / (1 + exp(1000))", 0),
        ("band(0) + band(1.99) + band(2) + band(1000)", 36),
        ("band(2 * (0.3 / 0.1) / 3)", 6),
        ("p.HD * `drug cost`", 5),
        ("drug cost", 50),
        ("a-b", 7),
        ("a - b", -1),
        ("5-FU", 9),
        ("18-24", 0.9),
        ("+".join("1" * 1000), 1000),
        ("(" * 50 + "1" + ")" * 50, 1),
    ],
    ids=lambda item: str(item)[:30],
)
def test_a_formula_has_its_value(text, expected):
    assert value(text) == pytest.approx(expected, rel=1e-14)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a / (b - 3)", r"character 3 \('/ \(b - 3\)'\): there is a division by zero"),
        ("1 + (1 / zero > 2)", "character 8 .* division by zero"),
        ("(1 / zero) ^ 0", "division by zero"),
        ("min(1, 1 / zero)", "division by zero"),
        ("if(a, sqrt(-1), 1 / zero)", "character 7 .* square root"),
        ("if(log(-1), 1, 1)", "character 4 .* logarithm"),
        ("2 * log(zero)", "character 5 .* logarithm"),
        ("(-8) ^ (1/3)", "not a real number"),
        ("exp(1000)", "too large"),
        ("band(-1)", "The key is -1, and the table starts at 0"),
        ("band(1, 2)", "one argument"),
        ("band * 2", "is a table"),
        ("a * zeor", "character 5 .* Did you mean 'zero'"),
        ("drug cots", "Did you mean 'drug cost'"),
        ("2 * drug cost", "write `drug cost` with its backticks"),
        ("2 * 5-FU", "write `5-FU` with its backticks"),
        ("a(b + 1)", r"write \*"),
        ("ceiling(a)", "Did you mean 'ceil'"),
        ("a * cycle", "'cycle' cannot be used here"),
        ("a +", "at its end"),
        ("(a + 1", "never closed"),
        ("a ** 2", r"Write \^"),
        ("if(a = 2, 1, 0)", "Write =="),
        ("if(a, 1)", "a test and two values"),
        ("1 < a < 3", "chained"),
        ("25,000", "thousands separator"),
        ("a * 25,500", "no separator"),
        ("max(25,000)", "no separator"),
        ("min(a, 1,500)", "may split a number"),
        ("$500", "is not a number"),
        ("__import__('os').getcwd()", "In the formula"),
        ("1+" * 1000 + "1", "limit is 2,000"),
        ("(" * 51 + "1" + ")" * 51, "50 levels"),
        ("-" * 1900 + "a", "50 levels"),
        ("2^" * 900 + "2", "50 levels"),
    ],
    ids=lambda item: item[:30],
)
def test_a_fault_is_named_with_its_place(text, message):
    with pytest.raises(InputError, match=message):
        value(text)


def test_a_range_is_checked_on_the_value_and_forgives_only_rounding():
    assert value("1 - 0.9 - 0.1", PROBABILITY) == 0
    with pytest.raises(InputError, match=r"between 0 and 1, not -1e-09.*formula"):
        value("1 - 0.9 - 0.100000001", PROBABILITY)


@pytest.mark.parametrize(
    ("text", "years"),
    [("1/13", 1 / 13), ("a * b months", 0.5), ("a * d", 8), ("a d", 2 / 365.25), ("a-b years", 7)],
)
def test_a_duration_takes_a_formula_before_its_unit(text, years):
    values = values_of(PARAMETERS | {"d": 4})
    assert values.years(duration(text))[0, 0] == pytest.approx(years)
    assert duration(str(duration(text))) == duration(text)


def test_a_setting_without_parameters_takes_a_formula_of_numbers():
    assert as_float("1/4") == 0.25
    with pytest.raises(InputError, match="division by zero"):
        as_float("1/0")


def test_a_long_chain_of_parameters_is_worked_out_in_any_order():
    chain = {f"x{i}": f"x{i + 1} + x{i + 1} / x{i + 1}" for i in range(1500)}
    assert values_of(chain | {"x1500": 1}, {}).columns["x0"] == 1501
    changing = values_of(chain | {"x1500": "cycle"}, {})
    assert changing.by_cycle(ANY.by_cycle.read("x0"), np.array([1, 2]), 1.0).tolist() == [[1501, 1502]]


def test_times_have_their_meanings_and_a_parameter_wins_except_over_t():
    cycles, number = np.array([1, 3]), ANY.by_cycle.read("10 * cycle + years")
    assert VALUES.by_cycle(number, cycles, 0.5).tolist() == [[10, 31]]
    named = values_of({"cycle": 7, "t": 100}, {})
    assert named.by_cycle(number, cycles, 0.5).tolist() == [[70, 71]]
    assert named.at(ANY.by_time.read("t"), t=np.array([2.0])) == 2
    assert named[ANY.read("t")] == 100


def _joined(parts):
    (left, a), sign, (right, b) = parts
    result = {"+": a + b, "-": a - b, "*": a * b, "/": a / b if b else math.nan}[sign]
    return f"({left}) {sign} ({right})", result


trees = st.recursive(
    st.sampled_from([("a", 2.0), ("b", 3.0), ("zero", 0.0), ("1.5", 1.5), ("band(b)", 6.0)]),
    lambda inner: st.tuples(inner, st.sampled_from("+-*/"), inner).map(_joined),
    max_leaves=12,
)


@given(trees)
@settings(max_examples=100, derandomize=True, deadline=None)
def test_a_random_formula_agrees_with_plain_arithmetic(case):
    text, expected = case
    if math.isnan(expected):
        with pytest.raises(InputError, match="division by zero"):
            value(text)
    else:
        assert value(text) == expected


WORDS = [
    *"()(),,+-*/^<=!`%. 019e_\n٣²",
    "a",
    "zero",
    "band",
    "if",
    "min",
    "log",
    "cycle",
    "1e999",
    "drug cost",
]


@given(st.lists(st.sampled_from(WORDS), max_size=12).map("".join))
@settings(max_examples=300, derandomize=True, deadline=None)
def test_any_text_gives_a_finite_number_or_a_plain_error(text):
    try:
        assert math.isfinite(value(text))
    except InputError as error:
        assert error.message.endswith((".", "?", ")"))
