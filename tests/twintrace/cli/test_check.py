from solvers.methods import partitioned
from tests.command_line import twintrace
from tests.models import EXAMPLES

MODEL = EXAMPLES / "submission.yaml"


def test_a_sound_model_passes():
    done = twintrace("check --solver psm --json", MODEL)
    assert (done.status, done.json["passed"]) == (0, True)
    assert {row["status"] for row in done.json["checks"]} == {"passed"}


def test_a_failed_check_is_named_and_exits_1(monkeypatch):
    sound = partitioned.Partitioned.solve

    def leaking(solver, problem):
        solution = sound(solver, problem)
        solution.traces["New drug"].occupancy["PD"][0, 3] += 0.01
        return solution

    monkeypatch.setattr(partitioned.Partitioned, "solve", leaking)
    done = twintrace("check --solver psm", MODEL)
    assert done.status == 1
    assert "failed under psm. In New drug, the states do not sum to 1 at 1.5 years" in done.out


def test_an_invalid_model_is_bad_input(tmp_path):
    path = tmp_path / "model.yaml"
    path.write_text(MODEL.read_text(encoding="utf-8").replace("horizon:", "horizn:"), encoding="utf-8")
    assert twintrace("check", path).status == 2
