import json
import subprocess
import sys
import threading

import numpy as np
import pandas as pd
import pytest

import twintrace as tt
from comparisons.analyses.psa import evaluating, run_psa
from comparisons.base_case.solving import solve
from tests.comparisons.analyses.psa.support import Steady, linear_model, lognormal, messages, normal, psa_of
from tests.models import EXAMPLES, example, exponential, three_states, two_states, weibull

PSM = {"psm": tt.Partitioned()}
MEASURES = ["cost", "qalys", "life_years"]


@pytest.fixture(scope="module")
def solved():
    return solve(example("uncertainty").changed(cycle="3 months"))


@pytest.fixture(scope="module")
def psa(solved):
    return run_psa(solved, 24, 3, workers=1)


def test_the_numbers_depend_on_neither_chunks_nor_workers_nor_the_number_of_draws(solved, psa, monkeypatch):
    monkeypatch.setattr(evaluating, "CHUNK_CELLS", 15_000)
    again = run_psa(solved, 11, 3, workers=3)
    first = psa.results.query("draw <= 11").reset_index(drop=True)
    pd.testing.assert_frame_equal(again.results, first, rtol=1e-12)
    pd.testing.assert_frame_equal(again.tornado, psa.tornado, rtol=1e-9)


@pytest.mark.parametrize("draw", [1, 9, 17])
def test_a_draw_equals_a_separate_run_with_a_full_calibration(solved, psa, draw):
    values = psa.parameters.set_index("draw").loc[draw]
    alone = tt.compare(solved.model.changed(parameters={name: {"value": v} for name, v in values.items()}))
    found = psa.results.query("draw == @draw")
    assert found[MEASURES].to_numpy() == pytest.approx(alone.totals[MEASURES].to_numpy(), rel=5e-4)


def test_an_identity_has_no_vote_and_no_gap(psa):
    assert psa.weights == pytest.approx(dict.fromkeys(["psm", "markov", "semi-markov"], 1 / 3))
    assert (
        psa.divergence.set_index("solver").loc["twin", ["mean", "sd", "decisions_differ"]].tolist() == [0] * 3
    )
    assert "equal_weights" in messages(psa)


def test_mean_life_years_follow_the_closed_form_in_every_draw():
    model = two_states(
        exponential("rate"), parameters={"rate": lognormal(0.3, 0.4)}, within_cycle="continuous"
    )
    psa = psa_of(model, {**PSM, "markov": tt.Markov()}, 50)
    rate = np.tile(psa.parameters["rate"], 2)
    assert psa.results["life_years"].to_numpy() == pytest.approx(-np.expm1(-10 * rate) / rate, rel=1e-5)


def test_a_simulation_follows_the_draws_in_any_chunks(monkeypatch):
    model = two_states(weibull(1.3, "scale"), parameters={"scale": lognormal(3, 0.3)})
    solvers = {"cohort": tt.Markov(), "patients": tt.Microsimulation(patients=4000)}
    psa = psa_of(model, solvers, 6)
    cohort, patients = psa.results["qalys"].to_numpy().reshape(2, -1)
    assert patients == pytest.approx(cohort, rel=0.05)
    monkeypatch.setattr(evaluating, "CHUNK_CELLS", 1)
    pd.testing.assert_frame_equal(psa_of(model, solvers, 6).results, psa.results, rtol=1e-12)
    assert "simulation_error" in messages(psa)


def test_a_draw_out_of_range_is_counted_and_never_drawn_again():
    psa = psa_of(two_states(exponential("rate"), parameters={"rate": normal(0.2, 0.2)}), PSM)
    impossible = (psa.parameters["rate"] < 0).to_numpy()
    own = psa.to_dict()["solvers"]["psm"]
    assert list(own["set_aside"].values()) == [impossible.sum()] == [200 - own["draws"]]
    assert np.array_equal(psa.results["cost"].isna(), impossible)
    assert psa.results["set_aside"][impossible].str.startswith("rate is not").all()
    assert own["strategies"]["A"]["qalys"]["mean"] == pytest.approx(psa.results["qalys"].mean())
    assert f"{impossible.sum()} of 200 draws" in messages(psa)["draws_set_aside"]
    assert own["tornado"]["A"]["rate"]["nmb_at_lower"] is None
    assert "tornado_incomplete" in messages(psa)
    assert "over 5% of the draws were set aside" in psa.next_steps[0]


def test_a_spline_that_is_not_monotone_is_set_aside():
    spline = {"spline": {"scale": "hazard", "knots": [-2, 0, 2], "gamma": [-1, 1, "bend"]}}
    own = psa_of(two_states(spline, parameters={"bend": normal(0, 0.3)}), PSM).to_dict()["solvers"]["psm"]
    assert 0 < own["draws"] < 200
    assert all(reason.endswith("is not monotone") for reason in own["set_aside"])


@pytest.mark.parametrize(("rule", "key"), [("cap", "flagged"), ("raise", "flagged"), ("error", "set_aside")])
def test_crossing_curves_are_counted(rule, key):
    curves = {"PFS": exponential("rate"), "OS": exponential(0.2)}
    model = three_states(curves, parameters={"rate": lognormal(0.25, 0.3)}, crossing=rule)
    psa = psa_of(model, {**PSM, "twin": tt.Equivalent()})
    crossed = int((psa.parameters["rate"] < 0.2).sum())
    for own in psa.to_dict()["solvers"].values():
        assert list(own[key].values()) == [crossed]
        assert own["draws"] == 200 - crossed * (rule == "error")
    assert ("curves_cross_in_draws" in messages(psa)) == (rule != "error")


class Fussy(Steady):
    def solve(self, problem):
        traces, broken = super().solve(problem), np.where(problem.parameter("price") > 450, np.nan, 1)
        return {
            arm: tt.Trace({s: y * broken for s, y in own.occupancy.items()}) for arm, own in traces.items()
        }


def test_structures_are_compared_in_the_draws_that_all_kept():
    psa = psa_of(linear_model(), {"sound": Steady(0.5), "fussy": Fussy(0.25)})
    kept, found = psa.parameters.query("price <= 450"), psa.to_dict()
    assert [own["draws"] for own in found["solvers"].values()] == [200, len(kept)]
    assert found["structures"]["draws"] == len(kept) < 200
    assert psa.divergence["mean"][0] == pytest.approx((kept["running"].mean() - 1000) / 4)
    assert "common_draws" in messages(psa)


def test_shares_that_start_in_each_state_need_a_dirichlet():
    model = three_states(curves=dict.fromkeys(["PF -> PD", "PF -> Dead", "PD -> Dead"], exponential(0.2)))
    model = model.changed(parameters={"a": 0.7, "b": 0.3}, start={"PF": "a", "PD": "b"})
    together = model.changed(
        joint={"start": {"parameters": ["a", "b"], "distribution": "dirichlet", "size": 50}}
    )
    assert not {"draws_set_aside", "tornado_incomplete"} & set(messages(psa_of(together, ["forward"], 20)))
    with pytest.raises(tt.InputError, match=r"Every draw was set aside: .* do not sum to 1"):
        psa_of(model.changed(parameters={"a": {"distribution": "beta", "se": 0.1}}), ["forward"], 20)


def test_a_model_with_nothing_uncertain_says_so():
    psa = psa_of(three_states(), PSM, 5)
    assert list(messages(psa)) == ["nothing_uncertain"]
    assert psa.totals["sd"].tolist() == [0] * 4
    assert not psa.summary


def test_draws_that_outlive_a_lifetime_horizon_are_reported():
    model = two_states(exponential("rate"), parameters={"rate": lognormal(1, 0.5)}, horizon="lifetime")
    psa = psa_of(model, PSM)
    outliving = (np.exp(-14 * psa.parameters["rate"]) > 1e-4).sum()
    assert f"14 years was chosen in the base case. In {outliving} of 200" in messages(psa)["alive_in_draws"]
    assert "alive_in_draws" not in messages(psa_of(model.changed(parameters={"rate": {"sdlog": 0.01}}), PSM))


def test_a_lead_within_monte_carlo_error_is_reported():
    assert "choice_within_error" in messages(psa_of(linear_model(threshold=900), {"half": Steady(0.5)}))
    assert "choice_within_error" not in messages(psa_of(linear_model(), {"half": Steady(0.5)}))


@pytest.mark.parametrize("count", [1, 2])
def test_very_few_draws_give_valid_json_and_a_warning(count):
    psa = psa_of(linear_model(), {"half": Steady(0.5), "all": Steady(1.0)}, count)
    assert json.loads(json.dumps(psa.to_dict(), allow_nan=False))["draws"] == count
    assert "few_draws" in messages(psa)


@pytest.mark.parametrize(
    "options",
    [{"draws": 0}, {"draws": 1_000_001}, {"draws": 2.5}, {"draws": True}, {"seed": -1}, {"workers": 0}],
)
def test_bad_options_are_refused_by_name(options):
    with pytest.raises(tt.InputError) as raised:
        tt.compare(example("uncertainty"), ["psm"], **({"draws": 10} | options))
    assert str(raised.value).startswith(f"{next(iter(options))}: ")


def test_progress_rises_to_its_total_and_an_interrupt_stops_the_threads(monkeypatch):
    monkeypatch.setattr(evaluating, "CHUNK_CELLS", 100)
    model, calls, threads = linear_model(), [], threading.active_count()
    psa_of(model, PSM, workers=2, progress=lambda *call: calls.append(call))
    assert calls == sorted(calls)
    assert len(calls) > 10
    assert calls[-1][0] == calls[-1][1]

    def interrupt(done, total):
        if done:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        psa_of(model, PSM, 100_000, workers=2, progress=interrupt)
    assert threading.active_count() == threads


def test_a_users_solver_stays_on_the_calling_thread():
    threads = set()

    class Watched(Steady):
        def solve(self, problem):
            threads.add(threading.current_thread())
            return super().solve(problem)

    psa_of(linear_model(), {"own": Watched(0.5)}, 5000, workers=4)
    assert threads == {threading.current_thread()}


def test_the_json_needs_no_heavy_library():
    script = (
        "import sys, twintrace as tt; tt.compare(tt.load(sys.argv[1]), ['psm'], draws=200).psa.to_dict();"
        "print([name for name in ('pandas', 'matplotlib', 'scipy.stats') if name in sys.modules])"
    )
    command = [sys.executable, "-c", script, EXAMPLES / "uncertainty.yaml"]
    assert subprocess.run(command, capture_output=True, text=True, check=True).stdout.strip() == "[]"
