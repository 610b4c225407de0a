import pytest

from comparisons.public.study import study
from tests.command_line import twintrace
from tests.models import EXAMPLES, example

USUAL = "--truth reset --patients 80 --follow-up 30months --replicates 2 --family exponential --workers 1"


def run(*arguments):
    return twintrace(f"study {USUAL}", EXAMPLES / "clocks.yaml", *arguments)


def test_every_flag_reaches_the_study():
    flags = "--seed 3 --accrual 1 --dropout 5% --scan-interval 6weeks --frailty 0.1 --dependence 0.9 --json"
    printed = run(*flags.split(), "--parameter", "effect=0.7", "--patients", 90).json
    options = {"accrual": 1, "dropout": 0.05, "scan_interval": "42 days", "frailty": 0.1, "dependence": 0.9}
    options |= {
        "patients": [80, 90],
        "follow_up": 2.5,
        "parameters": {"effect": 0.7},
        "families": "exponential",
    }
    expected = study(example("clocks"), truth="reset", replicates=2, seed=3, workers=1, **options)
    biases = [cell["structures"]["psm"]["Usual care"]["life_years"]["bias"] for cell in printed["cells"]]
    rows = expected.accuracy.query(
        "structure == 'psm' and strategy == 'Usual care' and measure == 'life_years'"
    )
    assert biases == pytest.approx(rows.bias.tolist())


def test_tables_are_printed_and_files_written(tmp_path):
    printed = run("--save", tmp_path / "s.jsonl", "--trials", tmp_path / "trials").out
    assert all(
        words in printed
        for words in ("80 patients an arm, 2.5-year follow-up", "Incremental NMB", "Wrong decision")
    )
    assert len((tmp_path / "s.jsonl").read_text().splitlines()) == 3
    assert len(list((tmp_path / "trials").iterdir())) == 2


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--parameter", "effect"], "NAME=VALUE"),
        (["--save", "study.csv"], "ends in .jsonl"),
        (["--trials", EXAMPLES / "clocks.yaml"], "Name a folder"),
    ],
)
def test_bad_flags_are_refused(arguments, message):
    done = run(*arguments)
    assert (done.status, message in done.err) == (2, True)
