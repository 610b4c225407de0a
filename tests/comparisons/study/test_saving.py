import json
import shutil
from pathlib import Path

import pytest

import twintrace as tt
from comparisons.public.study import Study
from tests.comparisons.study.support import life_table, small_study, two_strategies

FORMAT_1 = Path(__file__).parent / "format-1.jsonl"  # never to be written again


def resumed(path, model=None, **options):
    """The study, and how many replicates had to be run for it."""
    calls = []
    return small_study(model, save=path, progress=lambda *counts: calls.append(counts), **options), len(calls)


@pytest.fixture
def saved(tmp_path):
    small_study(save=tmp_path / "study.jsonl")
    return tmp_path / "study.jsonl"


def test_only_missing_replicates_are_run(saved):
    assert resumed(saved)[1] == 0
    more, ran = resumed(saved, replicates=5)
    assert ran == 2
    assert more.to_dict() == small_study(replicates=5).to_dict() == Study.read(saved).to_dict()
    assert resumed(saved, replicates=2)[0].replicates.replicate.max() == 2


def test_a_torn_last_line_is_run_again(saved):
    whole = saved.read_bytes()
    saved.write_bytes(whole[:-40])
    assert {"torn_write", "unfinished"} <= {finding.code for finding in Study.read(saved).warnings}
    assert resumed(saved)[1] == 1
    assert saved.read_bytes() == whole


def test_a_study_with_no_replicates_yet_opens(saved):
    saved.write_bytes(saved.read_bytes().splitlines(keepends=True)[0])
    result = Study.read(saved)
    assert result.replicates.empty
    assert result.accuracy.bias.isna().all()


@pytest.mark.parametrize(
    ("model", "options", "named"),
    [
        ({}, {"seed": 6}, "seed"),
        ({}, {"patients": [80, 90]}, "patients"),
        ({}, {"frailty": 0.5}, "frailty"),
        ({}, {"families": "weibull"}, "families"),
        ({}, {"truth": tt.Markov()}, "the truth"),
        ({"parameters": {"effect": 0.5001}}, {}, "the model's parameters"),
        ({"utilities": {"PF": 0.8, "PD": 0.6}}, {}, "the model's states"),
    ],
)
def test_changed_inputs_are_refused(saved, model, options, named):
    before = saved.read_bytes()
    with pytest.raises(tt.InputError, match=f"other inputs: {named}"):
        small_study(two_strategies(**model), save=saved, **options)
    assert saved.read_bytes() == before


def test_a_table_is_known_by_its_contents(tmp_path):
    def model(name, rate):
        table = life_table("floor", rate)
        table["table"].to_csv(tmp_path / name, index=False)
        return two_strategies(background=table | {"table": tmp_path / name})

    options = {"truth": tt.Markov(), "replicates": 1, "patients": 2, "follow_up": 0.001}
    assert resumed(tmp_path / "s.jsonl", model("a.csv", 0.1), **options)[1] == 1
    assert resumed(tmp_path / "s.jsonl", model("moved.csv", 0.1), **options)[1] == 0
    with pytest.raises(tt.InputError, match="background"):
        resumed(tmp_path / "s.jsonl", model("a.csv", 0.2), **options)


def test_another_title_or_spelling_is_the_same_model(saved):
    first, *rest = saved.read_text().splitlines(keepends=True)
    head = json.loads(first)
    head["model"]["transitions"] = [edge.replace(" -> ", "→") for edge in head["model"]["transitions"]]
    head["model"]["threshold"], head["version"] = "3e4", "0.0.1"
    saved.write_text("".join([json.dumps(head) + "\n", *rest]))
    result, ran = resumed(saved, two_strategies(title="Renamed"))
    assert ran == 0
    assert "saved_by_another_release" in [finding.code for finding in result.warnings]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda text: "arm,time\nA,1\n", "not a saved study"),
        (lambda text: text.replace('"format": 1', '"format": 2'), "later release"),
        (lambda text: text.replace('"replicate": 2', '"replicate": '), "line 3: This line is damaged"),
        (lambda text: text.replace('"cell": 1', '"cell": 7'), "line 2: This line is damaged"),
    ],
)
def test_other_files_are_refused_and_left_alone(saved, change, message):
    saved.write_text(text := change(saved.read_text()))
    with pytest.raises(tt.InputError, match=message):
        small_study(save=saved)
    assert saved.read_text() == text


def test_format_1_still_opens_and_resumes(tmp_path):
    lines = [json.loads(line) for line in FORMAT_1.read_text().splitlines()]
    rows = Study.read(FORMAT_1).replicates.query("structure == 'reset' and strategy == 'Drug'")
    assert rows.qalys.tolist() == [
        line["structures"]["reset"]["strategies"]["Drug"]["qalys"] for line in lines[1:]
    ]
    options = {
        "parameters": {"effect": [0.5, 0.7]},
        "frailty": 0.3,
        "scan_interval": "2 months",
        "dropout": 0.05,
    }
    result, ran = resumed(shutil.copy(FORMAT_1, tmp_path), **options)
    assert ran == 2
    assert result.replicates.qalys.tolist() == pytest.approx(
        small_study(**options).replicates.qalys.tolist(), rel=1e-4
    )
