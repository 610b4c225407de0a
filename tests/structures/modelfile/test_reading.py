"""Model files as people save and type them."""

import codecs
import re

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import twintrace as tt
from comparisons.base_case.solving import solve

CLEAN = """\
format: 1
title: Café
time_unit: years
horizon: 20 years
cycle: 1 year
threshold: 25000
discount: {costs: 0.035, effects: 0.001}
states:
  PF: {utility: 0.8}
  PD: {utility: 0.5}
  Dead: {}
transitions: [PF -> PD, PF -> Dead, PD -> Dead]
endpoints:
  PFS: [PF]
  OS: [PF, PD]
costs:
  next line: {transition: PF -> PD, amount: 900}
strategies:
  Usual care:
    curves:
      PFS: {exponential: {rate: 0.5}}
      OS: {weibull: {shape: 1.2, scale: 5}}
solvers:
  psm: {method: partitioned}
"""


@pytest.fixture(scope="module")
def load(tmp_path_factory):
    path = tmp_path_factory.mktemp("models") / "model.yaml"

    def loaded(text):
        path.write_bytes(text if isinstance(text, bytes) else text.encode())
        return tt.load(path)

    return loaded


def results(model):
    return list(solve(model).runs["psm"].decision.totals.values())


@pytest.mark.parametrize(
    "text",
    [
        codecs.BOM_UTF8 + CLEAN.encode(),
        CLEAN.encode("utf-16"),
        CLEAN.encode("utf-16-be"),
        CLEAN.encode("cp1252"),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace("  ", "\t"),
        CLEAN.replace(": ", ":\t"),
        CLEAN.replace("  ", "\xa0\xa0"),
        CLEAN.replace("0.035", "3.5%"),
        CLEAN.replace("0.001", "1e-3"),
        CLEAN.replace("25000", "25_000"),
        CLEAN.replace("20 years", "20 Years"),
        CLEAN.replace("20 years", "240months"),
        CLEAN.replace("PF -> PD", "PF->PD"),
        CLEAN.replace(" -> ", " → "),
        CLEAN.replace("Dead: {}", "Dead:"),
        CLEAN.replace("partitioned", "Partitioned"),
        CLEAN.replace("{exponential: {rate: 0.5}}", "{<<: &a {exponential: {rate: 0.5}}}"),
        f"---\n{CLEAN}...\n",
    ],
    ids=range(20),
)
def test_an_ordinary_file_is_the_same_model_as_a_clean_one(load, text):
    assert load(text).title == "Café"
    assert results(load(text)) == results(load(CLEAN))


@pytest.mark.parametrize("name", ["1", "No", "null state", "1e3", "true", "split"])
def test_no_name_of_a_state_is_special(load, name):
    model = load(CLEAN.replace("PD", name))
    assert name in model.structure.states
    assert results(model) == results(load(CLEAN))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("costs: 0.035", "costs: 3.5", r"line 7, discount > costs: .*write 0\.035"),
        ("25000", "25,000", r"line 6, threshold: .*thousands separator"),
        ("amount: 900", "amount: 25,000", r"line 17, .*comma has split a number"),
        ("cycle:", "cylce:", r"line 5, .*Did you mean 'cycle'"),
        ("rate: 0.5", "rate: -0.5", r"line 21, .*PFS > exponential > rate: This must be 0 or more"),
        ("rate: 0.5", "rate: fast", r"line 21, .*'fast' is neither a number nor a parameter"),
        ("rate: 0.5", "rate: .nan", r"line 21, .*not a number"),
        ("rate: 0.5", "rate:0.5", "space after the colon"),
        ("PD -> Dead]", "PD -> Daed]", r"line 12, .*'Daed'\. Did you mean 'Dead'"),
        ("PD -> Dead]", "PD -> Dead, PF->PD]", "listed twice"),
        ("cycle: 1 year", "cycle: 1 year\ncycle: 1 month", "line 6: 'cycle' is repeated from line 5"),
        ("cycle: 1 year", "cycle: 1 fortnight", "not a unit of time"),
        ("cycle: 1 year", "cycle: 0.001 days", "limit of 100,000 cycles"),
        ("  PD: {utility: 0.5}", "\tPD: {utility: 0.5}", "line 10: .*tab"),
        ("  PD: {utility: 0.5}", "  PD: {}", "line 10, .*has no utility"),
        ("utility: 0.8", "utility: 80", r"write 0\.8"),
        ("Dead: {}", "Dead: {utility: 0.2}", "it is death"),
        ("OS: [PF, PD]", "OS: [PF, PD", "not valid YAML"),
        ("format: 1", "format: 2", "reads format 1"),
        ("format: 1\n", "", "starts with 'format: 1'"),
        ("time_unit: years\n", "", "'time_unit' is missing"),
        ("method: partitioned", "method: partitoned", r"line 24, .*Did you mean 'partitioned'"),
        ("method: partitioned", "method: partitioned, clock: reset", r"line 24, .*'clock' is not a key"),
        ("{exponential: {rate: 0.5}}", "{like: Usual care}", "in a circle"),
        ("rate: 0.5}", "rate: 0.5}, wanes: [1, 2]", "no hazard_ratio"),
        ("rate: 0.5}", "rate: 0.5}, hazard_ratio: 0.5, wanes: [3, 2]", "ends before it starts"),
        ("title: Café", "title: !!python/object/apply:os.getcwd []", "has no tags"),
        ("title: Café", 'title: "\\e[31m"', "control character"),
        ("title: Café", "title: " + "[" * 60 + "]" * 60, "limit of 50 levels"),
        ("title: Café", "title: &a [*a]", "No &a is complete"),
    ],
    ids=lambda value: value[:24],
)
def test_a_fault_is_named_with_its_place(load, old, new, message):
    with pytest.raises(tt.InputError, match=rf"model\.yaml.*{message}"):
        load(CLEAN.replace(old, new, 1))


def test_a_file_in_two_encodings_is_refused_with_the_line(load):
    with pytest.raises(tt.InputError, match="line 25: This line is not UTF-8"):
        load(CLEAN.encode() + "currency: £".encode("cp1252"))


def test_a_file_that_is_too_large_is_refused(load):
    laughs = "a0: &a0 [laugh, laugh]\n" + "".join(f"a{i + 1}: &a{i + 1} [*a{i}, *a{i}]\n" for i in range(40))
    for text in (CLEAN + "#" * 5_000_000, CLEAN + laughs):
        with pytest.raises(tt.InputError, match="limit of 5 MB"):
            load(text)


def test_tables_are_found_beside_the_model(tmp_path, monkeypatch):
    (tmp_path / "tables").mkdir()
    (tmp_path / "tables" / "life.csv").write_text("Age;Both\n60;0,01\n61+;0,02\n")
    (tmp_path / "model.yaml").write_text(
        CLEAN + r"background: {table: tables\life.csv, column: both, age: 60}", "utf-8"
    )
    monkeypatch.chdir(tmp_path / "tables")
    assert list(tt.load("../model.yaml").background.rates.figures) == [0.01, 0.02]


@settings(max_examples=150)
@given(
    where=st.integers(0, 400),
    word=st.sampled_from(
        ["", "[]", "{}", "~", "-1", "0", "1e999", "1e-300", "x", "[1, 2]", "{a: b}", "*a", "'", "PF", "?"]
    ),
)
def test_any_word_changed_gives_a_result_or_a_message(load, where, word):
    words = list(re.finditer(r"[\w.]+|\{[^{}]*\}|\[.*\]", CLEAN))
    chosen = words[where % len(words)]
    try:
        runs = solve(load(CLEAN[: chosen.start()] + word + CLEAN[chosen.end() :])).runs
    except tt.InputError as error:
        assert "model.yaml" in str(error)
    else:
        assert all(abs(t.qalys) < 100 for own in runs.values() for t in own.decision.totals.values())
