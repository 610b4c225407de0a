"""Results from other software, as docs/validation.md lists them."""

import networkx as nx
import pytest

import twintrace as tt
from comparisons.analyses.likelihood import structure_likelihoods
from tests.models import EXAMPLES, example, exponential, occupancy, run, three_states, weibull


def test_four_states_and_nine_families_against_hesim():
    """hesim 0.5.6."""
    living = ["First", "Second", "Progressed"]
    graph = nx.DiGraph(
        [("First", "Second"), ("Second", "Progressed"), *((state, "Dead") for state in living)]
    )
    endpoints = {"PFS1": living[:1], "PFS2": living[:2], "OS": living}
    curves = {
        "A": [
            exponential(0.9),
            {"gamma": {"shape": 1.6, "rate": 0.8}},
            {"gompertz": {"shape": 0.08, "rate": 0.18}},
        ],
        "B": [
            {"loglogistic": {"shape": 1.5, "scale": 1.1}},
            {"lognormal": {"meanlog": 0.7, "sdlog": 0.9}},
            weibull(1.5, 4.2),
        ],
        "C": [
            {"gengamma": {"mu": 0.2, "sigma": 0.9, "Q": -0.4}},
            {"weibull_ph": {"shape": 1.3, "scale": 0.2}},
            {"spline": {"scale": "odds", "knots": [-2, 0.5, 2], "gamma": [-2.6, 1.4, -0.03]}},
        ],
    }
    model = tt.Model(
        tt.Structure(graph, endpoints),
        strategies={name: {"curves": dict(zip(endpoints, own, strict=True))} for name, own in curves.items()},
        utilities=dict(zip(living, [0.82, 0.70, 0.45], strict=True)),
        costs={s: {"state": s, "per_year": c} for s, c in zip(living, [30_000, 45_000, 20_000], strict=True)},
        horizon=15,
        cycle="1 month",
        threshold=100_000,
        crossing="raise",
        discount={"costs": 0.03, "effects": 0.015, "compounding": "continuous"},
    )
    found = run(model).decision.totals.values()
    assert [t.cost for t in found] == pytest.approx([106_239.41, 110_784.02, 148_971.85], rel=1e-7)
    assert [t.qalys for t in found] == pytest.approx([2.382211, 2.6203619, 3.5789337], rel=1e-7)


def test_a_forward_clock_against_flexsurv():
    """flexsurv 2.3.2, with annual cycles and a hazard that is infinite at zero."""
    curves = {"PF -> PD": weibull(0.8, 1.6), "PF -> Dead": exponential(0.1), "PD -> Dead": weibull(2, 1.5)}
    found = occupancy(three_states(curves, cycle=1), tt.Markov())
    assert found["PF"][[1, 3, 5]] == pytest.approx([0.45539034, 0.1417787, 0.050379556], abs=3e-5)
    assert found["PD"][[1, 3, 5]] == pytest.approx([0.34143418, 0.047748581, 0.0055380636], abs=3e-5)


def test_relapse_and_remission_against_flexsurv():
    """flexsurv 2.3.2."""
    curves = {
        ("Remission", "Relapse"): weibull(1.3, 2.5),
        ("Relapse", "Remission"): exponential(1.2),
        ("Remission", "Dead"): {"gompertz": {"shape": 0.09, "rate": 0.02}},
        ("Relapse", "Dead"): exponential(0.3),
    }
    settings = {"utilities": {"Remission": 1, "Relapse": 1}, "horizon": 20, "cycle": 0.5, "threshold": 1}
    model = tt.Model(tt.Structure(nx.DiGraph(list(curves))), strategies={"A": {"curves": curves}}, **settings)
    found = occupancy(model, tt.Markov())
    assert found["Remission"][[2, 10, 20]] == pytest.approx([0.80808774, 0.44989194, 0.21871642], abs=3e-6)
    assert found["Relapse"][[2, 10, 20]] == pytest.approx([0.14886244, 0.20049408, 0.12471881], abs=3e-6)


@pytest.mark.parametrize(
    ("solver", "states", "expected"),
    [
        (tt.Partitioned(), ["PF", "PD"], [8.6132698, 12.357021]),
        (tt.Markov(), ["PF"], [7.3352051, 11.319729]),
        (tt.Markov(), ["PD"], [2.7039599, 2.206711]),
        (tt.Markov(clock="reset"), ["PD"], [1.6909157, 0.9581172]),
    ],
)
def test_three_structures_of_the_colon_trial_against_psm3mkv(solver, states, expected):
    """psm3mkv 0.3.2 on flexsurv fits: restricted means to 25 years."""
    fits = {
        "PFS": "lognormal",
        "OS": "lognormal",
        "PF -> PD": "lognormal",
        "PF -> Dead": "exponential",
        "PD -> Dead": "loglogistic",
    }
    model = three_states(
        strategies={
            arm: {"curves": {key: {"fit": f} for key, f in fits.items()}} for arm in ("Obs", "Lev+5FU")
        },
        data={"patients": EXAMPLES / "colon.csv", "time_unit": "days"},
        horizon=25,
        within_cycle="simpson",
    )
    outcomes = run(model, solver).outcomes.values()
    found = [sum(outcome.total("life_years", state=state)[0] for state in states) for outcome in outcomes]
    assert found == pytest.approx(expected, rel=3e-4)


def test_proportional_hazards_in_the_colon_trial_against_survival():
    """survival 3.5-3: cox.zph(coxph(Surv ~ arm, ties = "efron"), transform = "km")."""
    rows = tt.fit(EXAMPLES / "colon.csv", families="exponential").to_dict()["proportional_hazards"]
    expected = {
        "PFS": 0.75545604,
        "OS": 1.48071472,
        "PF -> PD": 0.27417863,
        "PF -> Dead": 1.06172062,
        "PD -> Dead (forward)": 2.66579787,
        "PD -> Dead (reset)": 3.03180354,
    }
    assert {row["curve"]: row["statistic"] for row in rows} == pytest.approx(expected, abs=1e-7)
    assert rows[0]["p_value"] == pytest.approx(0.68541690, abs=1e-7)


@pytest.mark.parametrize(
    ("family", "expected"),
    [("lognormal", -4826.269073), ("weibull", -4859.820502), ("loglogistic", -4837.461354)],
)
def test_the_partitioned_likelihood_against_a_calculation_in_r(family, expected):
    """Curves from survreg in survival 3.5-3, and each patient's path by integrate()."""
    endpoints = {key: {"fit": family} for key in ("PFS", "OS")}
    found = structure_likelihoods(example("colon").changed(curves=endpoints))
    assert found.rows[0].loglik == pytest.approx(expected, abs=1e-4)


def test_the_teaching_model_of_green_and_others_against_their_workbook():
    """Green and others (2022), doi 10.1007/s40273-022-01199-7."""
    decision = run(example("formulas"), tt.Markov()).decision
    assert [t.cost for t in decision.totals.values()] == pytest.approx([9264.897, 16155.44], abs=0.01)
    assert decision.totals["No drug"].qalys == pytest.approx(7.755952, abs=5e-7)
    assert decision.increments["Drug"].icer == pytest.approx(7931.231, abs=0.01)
