"""What the forms write to the folder, and that no work is lost."""

import json

import pytest

import twintrace as tt
from structures.modelfile.yaml_tree import parse
from tests.twintrace.app.visitor import COLON, EXAMPLES, Visitor
from twintrace.app.model import field_name as field

THRESHOLD = field("threshold")


@pytest.fixture(autouse=True)
def no_calculation(monkeypatch):
    monkeypatch.setattr("twintrace.app.jobs.Jobs.start", lambda *arguments: None)


def keys_in(path):
    return parse(path.read_text("utf-8"))[0]


def comments_in(path):
    return [line.partition("#")[2] for line in path.read_text("utf-8").splitlines() if "#" in line]


@pytest.mark.parametrize("name", sorted(path.stem for path in EXAMPLES.glob("*.yaml")))
def test_the_form_changes_one_key_of_any_model_and_loses_nothing(user, name):
    (user.folder / "colon.csv").write_bytes((EXAMPLES / "colon.csv").read_bytes())
    path = user.example(name)
    before, keys, comments = path.read_bytes(), keys_in(path), comments_in(path)
    assert (user.submit("/model", "inputs").error, path.read_bytes()) == ("", before)
    assert user.submit("/model", "inputs", {THRESHOLD: "12345"}).error == ""
    assert (keys_in(path), comments_in(path)) == (keys | {"threshold": "12345"}, comments)


def test_a_value_that_yaml_shares_is_left_to_the_file(user):
    path = user.new()
    text = (
        path.read_text().replace("{utility: 0.8}", "&same {utility: 0.8}").replace("{utility: 0.6}", "*same")
    )
    path.write_text(text)
    user.submit("/model", "inputs", {field("states", "PF", "utility"): "0.9", THRESHOLD: "1"})
    assert (keys_in(path)["states"]["PD"], keys_in(path)["threshold"]) == ({"utility": "0.8"}, "1")


def test_bad_input_is_kept_through_a_reload_and_a_restart_and_never_saved(user, start):
    path = user.example("trastuzumab")
    before = path.read_bytes()
    assert "threshold" in user.submit("/model", "inputs", {THRESHOLD: "-5", field("title"): "Mine"}).error
    user.submit("/model", "text", {"text": "half typed", "do": "draft"})
    again = Visitor(start(), user.model)
    forms = again.get("/model").forms
    assert (forms["inputs"][1][field("title")], forms["text"][1]["text"]) == ("Mine", "half typed")
    assert again.submit("/model", "inputs", {"do": "discard"}).forms["inputs"][1][THRESHOLD] == "170000"
    assert path.read_bytes() == before


def test_an_error_in_the_model_file_is_shown_at_its_line(user):
    text = user.example("trastuzumab").read_text("utf-8")
    line = text[: text.index("horizon:")].count("\n") + 1
    answer = user.submit("/model", "text", {"text": text.replace("horizon:", "horizn:")})
    assert answer.error.startswith(f"trastuzumab.yaml, line {line}") and f'data-line="{line}"' in answer.page


@pytest.mark.parametrize("form", ["inputs", "text"])
def test_a_model_changed_outside_is_replaced_only_when_asked(user, form):
    path = user.example("trastuzumab")
    shown, text = user.get("/model"), path.read_text("utf-8")
    path.write_text(theirs := text.replace("170000", "111"), "utf-8")
    mine = {THRESHOLD: "222", "text": text.replace("170000", "222")}
    assert "changed elsewhere" in user.submit(shown, form, mine).error
    assert "changed elsewhere" in user.submit("/model", form).error
    assert path.read_text("utf-8") == theirs
    user.submit("/model", form, {"do": "overwrite"})
    assert keys_in(path)["threshold"] == "222"
    assert theirs in [copy.read_text("utf-8") for copy in user.folder.glob(".twintrace/replaced/*")]


def test_a_figure_with_pasted_rows_gives_tables_that_are_replaced_only_when_asked(user):
    user.send(user.address("/example"), {})
    user.model, given = "colon.yaml", COLON["figures"]["PFS"]
    counts = given["typed"]["at risk Observation"].split()
    pasted = {"at risk Observation": "Observation\t" + "\t".join(f"{count} (0)" for count in counts)}
    assert (
        "10 times, and 2"
        in user.submit("/figure/0", "figure0", given["clicks"] | {"at risk Observation": "9 8"}).error
    )
    assert "315 patients" in user.submit("/figure/0", "figure0", pasted).page
    (points := user.folder / "colon-pfs-points.csv").write_text("edited by hand")
    assert "changed elsewhere" in user.submit("/figure/0", "figure0").error
    assert points.read_text() == "edited by hand"
    assert user.submit("/figure/0", "figure0", {"do": "overwrite"}).error == ""
    other = COLON["figures"]["OS"]["clicks"] | {"time_unit": "weeks"}
    assert "both need one unit" in user.submit("/figure/1", "figure1", other).error


def test_the_example_can_do_its_own_clicks(user):
    user.send(user.address("/example"), {"clicked": ""})
    user.model = "colon.yaml"
    assert user.get("/evidence").page.count("in the model") == 2
    assert "315 patients and 168 events" in user.get("/figure/1").page  # as in colon.csv


def test_typed_parameters_give_their_closed_form(user):
    path = user.new()
    curves = {
        "PFS Old": ("median", "6"),
        "OS Old": ("exponential", "rate = 0.05"),
        "PFS New": ("weibull", "shape=1, scale=12"),
        "OS New": ("hazard_ratio", "0.8"),
    }
    typed = {
        f"{part} {key}": text
        for key, both in curves.items()
        for part, text in zip(("kind", "numbers"), both, strict=True)
    }
    assert "rate" in user.submit("/published", "published", typed | {"numbers OS Old": "rate=-1"}).error
    assert user.submit("/published", "published", typed).error == ""
    assert "To the horizon" in user.get("/curves/figure.svg", curve="OS").page
    user.submit("/evidence", "arms", {"arms": "Placebo\nNew"})
    totals = tt.compare(tt.load(path), {"psm": tt.Partitioned()}).totals
    assert totals.strategy.tolist() == ["Placebo", "New"]
    assert totals.life_years.tolist() == pytest.approx([1 / 0.6, 1 / 0.48], rel=1e-3)


def test_putting_the_arms_in_another_order_keeps_each_ones_costs(user):
    path = user.new()
    user.submit("/model", "inputs", {field("strategies", "New", "costs", "treatment", "per_month"): "900"})
    before = keys_in(path)["strategies"]
    user.submit("/evidence", "arms", {"arms": "New\nOld"})
    assert list(keys_in(path)["strategies"].items()) == list(before.items())[::-1]


def test_a_patient_table_is_fitted_with_one_family_that_can_be_changed(user):
    path = user.new()
    upload = ("my trial.csv", (EXAMPLES / "colon.csv").read_bytes().replace(b"os_time", b"Followed"))
    assert "os_time" in user.submit("/patients", "patients", file=upload).error
    assert "929 patients" in user.submit("/patients", "patients", {"columns": "os_time = Followed"}).page
    shown = user.submit(
        "/patients", "patients", {"time_unit": "days", "arm Old": "Obs", "arm New": "Lev+5FU"}
    )
    assert [shown.forms["curves"][1][endpoint] for endpoint in ("PFS", "OS")] == ["best", "best"]
    user.submit(shown, "curves", {"OS": "weibull"})
    assert keys_in(path)["curves"]["OS"] == {"fit": "weibull"}
    assert keys_in(path)["curves"]["PFS"] == {"fit": {"family": "best", "same": "true"}}


def test_a_life_table_is_uploaded_and_can_be_taken_out_again(user):
    path = user.example("trastuzumab")
    table = ("life.csv", b"age,all\n" + b"".join(b"%d,0.2\n" % age for age in range(100)))
    keys = {field("background", "column"): "all", field("background", "age"): "60"}
    assert user.submit("/model", "inputs", keys, table).error == ""
    assert keys_in(path)["background"] == {"table": "life.csv", "column": "all", "age": "60"}
    user.submit("/model", "inputs", dict.fromkeys([*keys, field("background", "table")], ""))
    assert "background" not in keys_in(path)


def test_starting_values_give_no_verdict(user):
    user.new()
    assert "starting values" in user.submit("/verdict", "report").error
    assert json.loads(user.get("/progress/report").page)["running"] is None
