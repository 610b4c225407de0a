"""Strategies with their own start, split and background mortality, and mixtures of strategies."""

import numpy as np
import pandas as pd
import pytest
from scipy import linalg, optimize

import twintrace as tt
from tests.models import codes, exponential, occupancy, run, three_states, totals, two_states, weibull

RATES = {"PF -> PD": 0.4, "PF -> Dead": 0.03, "PD -> Dead": 0.12}
CURVES = {edge: exponential(rate) for edge, rate in RATES.items()}
FLAT = {"table": pd.DataFrame({"age": [0], "rate": [0.05]}), "column": "rate", "age": 60}
YEARS = np.arange(121) / 12


def exact(start, first_deaths, later_deaths, years=YEARS):
    generator = np.array([[-0.4 - first_deaths, 0.4], [0, -later_deaths]])
    return np.array([start @ linalg.expm(generator * time) for time in years]).T


def declared(strategies, **settings):
    return three_states(
        strategies={name: {"curves": CURVES, **own} for name, own in strategies.items()}, **settings
    )


@pytest.mark.parametrize(
    ("solver", "within"), [(tt.Markov(), 1e-4), (tt.Microsimulation(patients=20_000), 0.012)]
)
def test_each_strategy_has_its_own_start_and_background(solver, within):
    own = {"start": {"PF": 0.3, "PD": 0.7}, "background": {"rule": "floor", "smr": {"PF": 2, "PD": 1.5}}}
    model = declared({"A": {}, "B": own}, background=FLAT | {"rule": "add"})
    expected = {"A": exact([1, 0], 0.08, 0.17), "B": exact([0.3, 0.7], 0.1, 0.12)}
    for strategy, (first, later) in expected.items():
        found = occupancy(model, solver, strategy)
        assert (found["PF"], found["PD"]) == (
            pytest.approx(first, abs=within),
            pytest.approx(later, abs=within),
        )


def test_by_cycle_the_cohort_and_the_patients_take_the_same_ratios():
    curves = {edge: {"probability": rate / 12} for edge, rate in RATES.items()}
    model = three_states(curves, horizon=4, background=FLAT | {"rule": "add", "smr": {"PD": 9}, "from": 1})
    cohort, patients = occupancy(model, tt.Markov()), occupancy(model, tt.Microsimulation(patients=20_000))
    assert cohort["PD"] == pytest.approx(patients["PD"], abs=0.012)
    assert cohort["PF"][-1] == pytest.approx((1 - 0.43 / 12) ** 48 * np.exp(-0.15))


@pytest.mark.parametrize("solver", [tt.Partitioned(), tt.Markov()])
@pytest.mark.parametrize(("rule", "later"), [("add", 0.16), ("floor", 0.15)])
def test_background_mortality_acts_only_from_its_time(solver, rule, later):
    model = two_states(exponential(0.01), background=FLAT | {"rule": rule, "smr": 3, "from": "30 months"})
    t = np.arange(11)
    hazard = 0.01 * np.minimum(t, 2.5) + later * np.maximum(t - 2.5, 0)
    assert occupancy(model, solver)["Alive"] == pytest.approx(np.exp(-hazard), abs=1e-9)


def test_endpoints_take_the_first_states_ratio_and_a_warning_says_so():
    model = three_states(background=FLAT | {"rule": "add", "smr": {"PF": 2, "PD": 5}})
    assert occupancy(model)["Dead"] == pytest.approx(-np.expm1(-0.3 * YEARS))
    assert "smr_by_state" in codes(model)


def test_a_partition_is_refused_when_a_strategy_starts_later():
    with pytest.raises(tt.InputError, match="does not all start in 'PF'"):
        run(declared({"A": {}, "B": {"start": "PD"}}), tt.Equivalent())


def test_calibration_follows_each_strategys_own_start():
    curves = {"PFS": exponential(0.5), "OS": exponential(0.2)}
    strategies = {"A": {"curves": curves}, "B": {"curves": curves, "start": {"PF": 0.9, "PD": 0.1}}}
    model = three_states(strategies=strategies, follow_up=3)
    assert occupancy(model, tt.Calibrated(first_exit="fitted"), "B")["PD"][0] == pytest.approx(0.1)
    assert "first_exit: fitted" in tt.Calibrated().refusal(model)


def test_a_strategys_split_replaces_the_models_but_not_a_solvers():
    curves = {"PFS": exponential(0.5), "OS": exponential(0.2)}
    strategies = {"A": {"curves": curves}, "B": {"curves": curves, "split": {"share": 0.1}}}
    model = three_states(strategies=strategies, split={"share": 0.3})
    for solver, shares in ((tt.Equivalent(), [0.3, 0.1]), (tt.Partitioned(split={"share": 0.2}), [0.2, 0.2])):
        deaths = [run(model, solver).trace(arm).flows["PF -> Dead"].sum() for arm in "AB"]
        assert deaths == pytest.approx(np.array(shares) * -np.expm1(-5))


def test_branches_are_a_weighted_sum_with_their_own_upfront_costs():
    arms = {
        "A": {"curves": CURVES},
        "B": {"curves": CURVES, "start": "PD", "costs": {"drug": {"upfront": 70}}},
    }
    outcomes = {"true_positive": "B", "false_positive": "B", "false_negative": "A", "true_negative": "A"}
    mixtures = {
        "Alone": {"branches": {"B": 1}},
        "Mixed": {"branches": {"A": 0.74, "B": 0.26}, "costs": {"scan": {"upfront": 9}}},
        "Test": {"test": {"prevalence": 0.2, "sensitivity": 0.9, "specificity": 0.9, "cost": 9, **outcomes}},
        "Tree": {"branches": {"Mixed": "1/3", "Test": "2/3"}},
    }
    model = three_states(strategies=arms | mixtures, costs={"care": {"state": "PD", "per_year": 100}})
    found = run(model, tt.Markov()).decision.totals
    assert found["Alone"] == found["B"]
    for name in ("Mixed", "Test", "Tree"):
        assert found[name].cost == pytest.approx(0.74 * found["A"].cost + 0.26 * found["B"].cost + 9)
        assert found[name].qalys == pytest.approx(0.74 * found["A"].qalys + 0.26 * found["B"].qalys)


@pytest.mark.parametrize(
    ("strategy", "message"),
    [
        ({"branches": {"A": 0.5}}, "branches of B must sum to 1"),
        ({"branches": {"a": 1}}, "Did you mean 'A'"),
        ({"branches": {"B": 1}}, "without end"),
        ({"branches": {"A": 1}, "start": "PD"}, "no start of its own"),
        ({"branches": {"A": 1}, "costs": {"care": {"state": "PF", "per_year": 1}}}, "only upfront costs"),
        ({"start": {"PF": 0.5}}, "B > start: The shares that start in each state in B must sum to 1"),
        ({"start": "Dead"}, "B > start: The cohort starts in 'Dead'"),
        ({"background": {"smr": 2}}, "B > background: The key 'table' is missing"),
        ({"background": FLAT | {"smr": {"Dead": 2}}}, "no living state called 'Dead'"),
    ],
)
def test_refusals(strategy, message):
    with pytest.raises(tt.InputError, match=message):
        three_states(strategies={"A": {"curves": CURVES}, "B": strategy})


def older_patients(count=400):
    """Background mortality is 0.05 a year, and 0.2 after two years. PD adds 0.3 a year."""
    random = np.random.default_rng(3)
    level, progression = random.exponential(size=count), random.exponential(1.5, count)
    natural = np.where(level < 0.1, level / 0.05, 2 + (level - 0.1) / 0.2)
    death = np.minimum(natural, progression + random.exponential(1 / 0.3, count))
    first = np.minimum(progression, death)
    times = {
        "pfs_time": first.clip(0, 6),
        "pfs_event": first < 6,
        "os_time": death.clip(0, 6),
        "os_event": death < 6,
    }
    return pd.DataFrame({"arm": "A", **times})


AGEING = {"table": pd.DataFrame({"age": [60, 62], "rate": [0.05, 0.2]}), "column": "rate", "age": 60}


def excess_rate(patients, exposure):
    """The root of the score of a constant excess hazard."""
    population = np.where(patients.os_time[patients.os_event] < 2, 0.05, 0.2)
    return optimize.brentq(lambda rate: (1 / (rate + population)).sum() - exposure, 1e-6, 5)


@pytest.mark.parametrize("rule", ["floor", "add"])
def test_an_excess_hazard_is_fitted_above_the_background_which_is_then_added_once(rule):
    patients, fit = older_patients(), {"fit": {"family": "exponential", "excess": True}}
    settings = {"data": {"patients": patients, "time_unit": "years"}, "background": AGEING | {"rule": rule}}
    model = three_states({"PFS": exponential(2), "OS": fit}, **settings)
    hazard = (
        excess_rate(patients, patients.os_time.sum()) * YEARS + 0.05 * YEARS + 0.15 * np.maximum(YEARS - 2, 0)
    )
    assert occupancy(model)["Dead"] == pytest.approx(-np.expm1(-hazard), abs=1e-6)
    assert "deaths_counted_twice" not in codes(model)
    all_causes = three_states({"PFS": exponential(2), "OS": {"fit": "exponential"}}, **settings)
    assert ("deaths_counted_twice" in codes(all_causes)) == (rule == "add")


@pytest.mark.parametrize("clock", ["forward", "reset"])
def test_an_excess_hazard_on_a_transition_takes_the_background_at_the_patients_age(clock):
    patients, fit = older_patients(), {"fit": {"family": "exponential", "excess": True}}
    progressed = patients[patients.pfs_time < patients.os_time]
    rate = excess_rate(progressed, (progressed.os_time - progressed.pfs_time).sum())
    curves = {"PF -> PD": weibull(1, 1.5), "PF -> Dead": exponential(0)}
    settings = {"data": {"patients": patients, "time_unit": "years"}, "horizon": 5}
    fitted = three_states(curves | {"PD -> Dead": fit}, background=AGEING, **settings)
    typed = three_states(
        curves | {"PD -> Dead": exponential(rate)}, background=AGEING | {"rule": "add"}, **settings
    )
    assert totals(fitted, tt.Markov(clock=clock)).qalys == pytest.approx(
        totals(typed, tt.Markov()).qalys, abs=2e-4
    )


def test_fits_to_excess_deaths_and_to_all_deaths_have_their_own_draws():
    fits = {"Excess": {"family": "weibull", "excess": True}, "All": {"family": "weibull"}}
    strategies = {name: {"arm": "A", "curves": {"OS": {"fit": fit}}} for name, fit in fits.items()}
    data = {"patients": older_patients()[["arm", "os_time", "os_event"]], "time_unit": "years"}
    model = two_states(
        None, strategies=strategies, background=AGEING, data=data | {"uncertainty": "bootstrap"}
    )
    result = tt.compare(model, ["psm"], draws=8)
    means = result.psa.results.groupby("strategy").life_years.mean()
    assert means[list(fits)].to_numpy() == pytest.approx(result.totals.life_years.to_numpy(), abs=0.2)


def test_each_draw_is_the_base_case_at_its_values():
    """The tornado and the analyses of draws rest on this."""
    usual = {"PFS": {"probability": "p", "per": "length"}, "OS": {"hazard": "0.2 * t ^ (p - 0.5)"}}
    parts = [{"like": "A"}, {"like": "A", "hazard_ratio": 0.6}]
    new = {"PFS": {"mix": parts, "weights": ["q", "1 - q"]}, "OS": {"join": parts, "at": "length"}}
    strategies = {
        "A": {"curves": usual},
        "B": {"curves": new, "split": {"share": "q / 3"}, "background": {"smr": {"PF": "1 + p"}}},
        "Both": {"branches": {"A": "p", "B": "1 - p"}, "costs": {"scan": {"upfront": "100 * q"}}},
    }
    spread = {"distribution": "gamma", "se": 0.05}
    model = three_states(
        strategies=strategies,
        parameters={
            name: {"value": value, **spread} for name, value in (("p", 0.5), ("q", 0.4), ("length", 1))
        },
        costs={"scan at progression": {"transition": "PF -> PD", "amount": 1000}},
        background=FLAT | {"rule": "add", "from": "length"},
        horizon=5,
    ).changed(curves=CURVES | {"PF -> PD": {"hazard": "q * exp(-p * t)"}})
    solvers = {"psm": tt.Partitioned(), "markov": tt.Markov()}
    psa, columns = tt.compare(model, solvers, draws=3).psa, ["solver", "strategy"]
    for draw, values in psa.parameters.set_index("draw").iterrows():
        alone = tt.compare(model.changed(parameters=dict(values)), solvers).totals.set_index(columns)
        drawn = psa.results[psa.results.draw == draw].set_index(columns)
        for measure in ("cost", "qalys"):
            assert drawn[measure][alone.index].to_numpy() == pytest.approx(
                alone[measure].to_numpy(), rel=1e-4
            )


def test_the_checks_and_the_audit_know_each_strategys_start():
    model = declared({"A": {}, "B": {"start": "PD"}}, horizon=2, solvers={"markov": {"method": "markov"}})
    assert tt.check(model).passed
    rows = [
        {"strategy": name, "time": time, "PF": first, "PD": later, "Dead": 1 - first - later}
        for name, start in (("A", [1, 0]), ("B", [0, 1]))
        for time, first, later in zip(YEARS[:25], *exact(start, 0.03, 0.12), strict=False)
    ]
    audit = tt.audit(model, pd.DataFrame(rows))
    assert (audit.verdict, [finding.code for finding in audit.warnings if "start" in finding.code]) == (
        "reproduced",
        [],
    )


def test_a_studys_patients_follow_the_ratios_and_the_fixed_stay():
    curves = CURVES | {"PD -> Dead": {"after": 1}}
    model = three_states(curves, horizon=3, background=FLAT | {"rule": "add", "smr": {"PD": 10}})
    design = {"patients": 5000, "follow_up": 3, "replicates": 1, "families": "exponential", "workers": 1}
    trial = tt.study(model, truth=tt.Markov(), **design).trial(1)
    stays = (trial.os_time - trial.pfs_time)[(trial.pfs_time < 2) & (trial.os_time > trial.pfs_time)]
    assert stays.max() == pytest.approx(1, abs=1e-3)
    assert (stays > 0.999).mean() == pytest.approx(np.exp(-0.5), abs=0.03)
