"""Each source that is not a family, against a closed form or the microsimulation."""

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from scipy import integrate

import twintrace as tt
from tests.models import codes, exponential, occupancy, three_states, totals, two_states, weibull

YEARS = np.array([0, 1e-14, 1e-5, 0.01, 0.3, 1, 1.99, 2, 2.4, 7.77, 10])
SOME = [
    weibull(0.6, 3),
    {"lognormal": {"meanlog": 1, "sdlog": 0.7}, "cure": 0.2},
    {"piecewise": {"breaks": [1, 4], "rates": [0.1, 0.5, 0.2]}, "hazard_ratio": 0.5, "wanes": [2, 6]},
    {"hazard": "0.2 + 0.1 * t", "time_ratio": 2},
]


def hazard_of(curve, years=YEARS, **settings):
    model = two_states(curve, **settings)
    return np.atleast_2d(model.curve("A", "OS").cumulative_hazard(years, model.base))[0]


def chain(curves, states="ABD", **settings):
    """The last of `states` is death, and the transitions are those that have curves."""
    graph = nx.DiGraph()
    graph.add_nodes_from(states)
    graph.add_edges_from(key.split(" -> ") for key in curves)
    defaults = {"horizon": 6, "cycle": 0.25, "threshold": 1, "utilities": dict.fromkeys(states[:-1], 1)}
    return tt.Model(tt.Structure(graph), strategies={"A": {"curves": curves}}, **(defaults | settings))


@pytest.mark.parametrize("curve", SOME)
def test_a_mixture_of_one_and_a_join_with_itself_change_nothing(curve):
    same = [
        {"mix": [curve], "weights": [1]},
        {"mix": [curve, curve, exponential(9)], "weights": [0.3, 0.7, 0]},
        *({"join": [curve, curve], "at": at} for at in (0.01, 2, 3.3, 50)),
    ]
    for other in same:
        assert hazard_of(other) == pytest.approx(hazard_of(curve), abs=1e-12)


def test_a_join_keeps_the_clock_and_a_mixture_adds_survival():
    joined = hazard_of({"join": [exponential(0.4), weibull(2, 5)], "at": 2})
    assert joined == pytest.approx(np.where(YEARS < 2, 0.4 * YEARS, 0.8 + (YEARS**2 - 4) / 25))
    mixed = hazard_of({"mix": [exponential(0.1), exponential(200)], "weights": [0.3, 0.7]})
    assert np.exp(-mixed) == pytest.approx(0.3 * np.exp(-0.1 * YEARS) + 0.7 * np.exp(-200 * YEARS))


@pytest.mark.parametrize(
    ("formula", "exact"),
    [
        ("0.3", lambda t: 0.3 * t),
        ("0.05 * t ^ -0.95", lambda t: t**0.05),
        ("0.02 * exp(0.4 * t)", lambda t: 0.05 * np.expm1(0.4 * t)),
        ("if(t < 2.345, 0.1, 0.9)", lambda t: 0.1 * t + 0.8 * np.maximum(t - 2.345, 0)),
        ("max(0, 0.53 - 0.1 * t)", lambda t: 0.53 * (u := np.minimum(t, 5.3)) - 0.05 * u**2),
    ],
)
def test_a_hazard_formula_is_integrated(formula, exact):
    years = YEARS[YEARS != 1e-14]
    assert hazard_of({"hazard": formula}, years) == pytest.approx(exact(years), abs=2e-7)
    in_months = hazard_of({"hazard": formula}, years / 12, time_unit="months", horizon=10, cycle=1)
    assert in_months == pytest.approx(exact(years), abs=2e-7)


def test_solvers_are_told_where_a_hazard_formula_jumps():
    model = two_states({"hazard": "if(t < 2.345, 0.1, 0.9) + 0.1 * (t >= 5)"})
    assert model.curve("A", "OS").breaks(model.base) == pytest.approx([2.345, 5], rel=1e-6)


def test_a_hazard_need_only_be_valid_where_it_is_used():
    falling = {"hazard": "0.3 - 0.1 * t"}
    assert hazard_of({"join": [falling, exponential(0)], "at": 3})[-1] == pytest.approx(0.45)
    with pytest.raises(tt.InputError, match=r"OS > hazard: This must be 0 or more.* at t = 3\.0"):
        hazard_of(falling)


def test_a_draw_with_a_negative_hazard_is_set_aside():
    parameters = {"slope": {"value": 0.01, "distribution": "normal", "se": 0.02}}
    psa = tt.compare(two_states({"hazard": "0.2 - slope * t"}, parameters=parameters), ["psm"], draws=40).psa
    slopes = psa.parameters.set_index("draw").slope
    kept = psa.results.dropna().set_index("draw").life_years
    assert 0 < len(kept) < 40
    assert set(kept.index) == set(slopes.index[slopes <= 0.02])
    t = np.arange(11)
    assert kept.to_numpy() == pytest.approx(
        [np.trapezoid(np.exp(s * t**2 / 2 - 0.2 * t)) for s in slopes[kept.index]]
    )


def test_a_table_has_a_constant_hazard_between_rows_and_the_last_continues():
    table = pd.DataFrame({"Time": [12, 36], "Survival": [0.8, 0.2]})
    survival = np.exp(-hazard_of({"table": table, "time_unit": "months"}, np.array([0, 0.5, 1, 2, 3, 5])))
    assert survival == pytest.approx([1, 0.8**0.5, 0.8, 0.4, 0.2, 0.05])


@pytest.mark.parametrize("cycle", ["1 week", "1 year"])
@pytest.mark.parametrize("solver", [tt.Partitioned(), tt.Markov()])
def test_a_probability_over_a_period_does_not_depend_on_the_cycle(cycle, solver):
    model = two_states(
        {"probability": [0.36, 0.19], "per": "2 years"}, cycle=cycle, within_cycle="continuous"
    )
    years = np.arange(len(alive := occupancy(model, solver)["Alive"])) * model.years(model.cycle)
    assert alive == pytest.approx(0.8 ** np.minimum(years, 2) * 0.9 ** np.maximum(years - 2, 0), abs=1e-9)


def by_hand(chance, cycles=24):
    """A cohort with a row for each cycle spent in B. `chance(cycle, cycles in B)` is that of death."""
    first, stays, found = 1.0, [], [0.0]
    for cycle in range(1, cycles + 1):
        stays = [0.2 * first, *(share * (1 - chance(cycle, k)) for k, share in enumerate(stays, 1))]
        first *= 0.8
        found.append(sum(stays))
    return found


@pytest.mark.parametrize(
    ("written", "clock", "chance"),
    [
        ("0.02 * cycle", "reset", lambda cycle, _: 0.02 * cycle),
        ("0.1 + years / 10", "forward", lambda cycle, _: 0.1 + (cycle - 1) / 40),
        ([0.5, 0.4, "0.02 * cycle"], "forward", lambda c, _: {1: 0.5, 2: 0.4}.get(c, 0.02 * c)),
        (
            ["0.03 * cycle", 0.4, "years / 10"],
            "reset",
            lambda c, k: {1: 0.03 * c, 2: 0.4}.get(k, (c - 1) / 40),
        ),
    ],
)
def test_a_probability_formula_counts_from_the_start_on_either_clock(written, clock, chance):
    model = chain({"A -> B": {"probability": 0.2}, "B -> D": {"probability": written}})
    assert occupancy(model, tt.Markov(clock=clock))["B"] == pytest.approx(by_hand(chance), abs=1e-12)
    simulated = occupancy(model, tt.Microsimulation(clock=clock, patients=20_000))["B"]
    assert simulated == pytest.approx(by_hand(chance), abs=0.012)


def test_probabilities_by_age_and_by_stay_may_not_sum_past_one():
    tunnel = {"probability": ["0.04 * cycle", 0.1], "clock": "reset"}
    model = chain({"A -> B": {"probability": 0.2}, "B -> A": {"probability": 0.5}, "B -> D": tunnel})
    with pytest.raises(tt.InputError, match=r"out of 'B' sum to 1\.02 in cycle 13"):
        totals(model, tt.Markov())


@pytest.mark.parametrize("stay", [0.5, 0.83])
@pytest.mark.parametrize("clock", ["forward", "reset"])
def test_a_fixed_stay_against_its_closed_form(stay, clock):
    curves = {"A -> B": exponential(0.6), "B -> C": {"after": stay}, "B -> D": exponential(0.3)}
    found = occupancy(chain(curves | {"C -> D": exponential(0)}, "ABCD"), tt.Markov(clock=clock))
    t = np.arange(25) / 4
    in_b = 2 * np.exp(-0.6 * t) * np.expm1(0.3 * np.minimum(t, stay))
    assert found["B"] == pytest.approx(in_b, abs=1e-4)
    assert found["C"] == pytest.approx(
        -np.expm1(-0.6 * np.maximum(t - stay, 0)) * np.exp(-0.3 * stay), abs=1e-4
    )


@pytest.mark.parametrize("solver", [tt.Markov(), tt.Microsimulation(patients=20_000)])
def test_by_cycle_a_fixed_stay_takes_those_who_make_no_other_move(solver):
    curves = {"A -> B": {"after": 0.25}, "A -> D": exponential(0), "B -> C": {"after": 0.75}}
    model = chain(curves | {"B -> D": {"probability": 0.1}, "C -> D": {"probability": 0}}, "ABCD")
    found, within = occupancy(model, solver), 0.01 if solver.method == "microsimulation" else 1e-12
    assert found["B"][:6] == pytest.approx([0, 1, 0.9, 0.81, 0, 0], abs=within)
    assert found["C"][3:6] == pytest.approx([0, 0.729, 0.729], abs=within)


def test_fixed_stays_in_a_row_on_a_loop_agree_with_the_microsimulation():
    curves = {"A -> B": weibull(1.3, 1), "B -> C": {"after": 0.3}, "C -> A": {"after": 0.5}}
    model = chain(curves | {f"{state} -> D": exponential(0.2) for state in "ABC"}, "ABCD", horizon=3)
    cohort, simulated = occupancy(model, tt.Markov()), occupancy(model, tt.Microsimulation(patients=40_000))
    for state, shares in cohort.items():
        assert shares == pytest.approx(simulated[state], abs=0.01)


def test_an_uncertain_stay_is_exact_in_every_draw():
    parameters = {"stay": {"value": 0.5, "distribution": "gamma", "se": 0.1}}
    curves = {"A -> B": exponential(2), "B -> D": {"after": "stay"}}
    psa = tt.compare(chain(curves, parameters=parameters, horizon=12), {"m": tt.Markov()}, draws=6).psa
    t = np.arange(49) / 4
    exact = [np.trapezoid(np.exp(-2 * np.maximum(t - stay, 0)), t) for stay in psa.parameters.stay]
    assert psa.results.life_years.to_numpy() == pytest.approx(exact, abs=5e-4)


def test_the_grid_gives_each_part_of_a_curve_the_family_and_can_remove_its_waning():
    waning = {"like": "A", "hazard_ratio": 0.5, "wanes": [1, 2]}
    curves = {"A": weibull(1.5, 4), "B": {"join": [waning, exponential(0)], "at": 5}}
    strategies = {name: {"curves": {"OS": curve}} for name, curve in curves.items()}
    model = two_states(None, strategies=strategies, within_cycle="continuous", grid={"families": ["weibull"]})
    cell = tt.compare(model, ["psm"]).scenarios.grid.query("family == 'weibull' and waning == 'never'")
    exact = integrate.quad(lambda t: np.exp(-0.5 * (min(t, 5) / 4) ** 1.5), 0, 10, points=[5])[0]
    assert cell.life_years.iloc[1] == pytest.approx(exact, rel=1e-5)


def test_a_scenario_replaces_a_source_with_the_keys_beside_it():
    model = two_states({"join": [exponential(1), exponential(2)], "at": 1, "hazard_ratio": 0.5})
    later, plain = (
        model.changed(strategies={"A": {"curves": {"OS": c}}}) for c in ({"at": 3}, exponential(1))
    )
    for changed, expected in ((later, 2.5), (plain, 2)):
        assert changed.curve("A", "OS").cumulative_hazard(np.array([4.0]), model.base).item() == expected


@pytest.mark.parametrize(
    ("curve", "message"),
    [
        ({"probability": 0.1}, "Add its period"),
        ({"after": 1}, "Put it on a transition"),
        ({"hazard": "1 / t"}, "more slowly than 1 / t"),
        ({"hazard": "log(t - 1) ^ 2"}, "at t = "),
        ({"hazard": "0.1 * cycle"}, "'cycle' cannot be used"),
        ({"join": [exponential(1)], "at": 1}, "List two curves"),
        ({"join": [exponential(1), exponential(2)]}, "'at' is missing"),
        ({"join": [exponential(1), exponential(-1)], "at": 1}, "join > item 2 > exponential > rate"),
        ({"join": [exponential(1), {"like": "A"}], "at": 1}, "in a circle"),
        ({"join": [exponential(1), exponential(1, clock="reset")], "at": 1}, "All parts run on one clock"),
        ({"mix": [exponential(1), exponential(2)], "weights": [0.5, 0.4]}, "must sum to 1, not 0.9"),
        ({"mix": [exponential(1)], "weights": [0.5, 0.5]}, "1 curves and 2 weights"),
        (exponential(1, per=1), "goes with `probability`"),
        ({"table": pd.DataFrame({"time": [1, 2], "survival": [80, 60]})}, "Divide a percentage"),
        ({"table": pd.DataFrame({"time": [1, 2], "survival": [0.5, 0.6]})}, "cannot rise"),
        ({"table": pd.DataFrame({"time (days)": [1, 2], "survival": [0.7, 0.6]})}, "time_unit: days"),
    ],
)
def test_refusals(curve, message):
    with pytest.raises(tt.InputError, match=message):
        hazard_of(curve)


@pytest.mark.parametrize(
    ("curve", "message"),
    [
        ({"after": 1, "clock": "forward"}, "counts from entering the state"),
        ({"after": 1, "hazard_ratio": 0.5}, "no hazard to multiply"),
        ({"join": [weibull(2, 2), {"probability": "years / 10"}], "at": 1}, "Set clock: forward"),
    ],
)
def test_a_clock_is_never_changed_silently(curve, message):
    with pytest.raises(tt.InputError, match=message):
        chain({"A -> B": exponential(1), "B -> D": curve})


@pytest.mark.parametrize(
    ("utility", "leaving", "warned"),
    [
        (0, {"probability": 1}, True),
        (0, {"after": 0.25}, True),
        (0, {"probability": 0.9}, False),
        (0.1, {"probability": 1}, False),
    ],
)
def test_a_state_of_the_just_dead_gets_a_warning(utility, leaving, warned):
    model = chain({"A -> B": {"probability": 0.2}, "B -> D": leaving}, utilities={"A": 1, "B": utility})
    assert ("dead_counted_alive" in codes(model, tt.Markov())) == warned


@pytest.mark.parametrize(
    ("risk", "price", "warned"),
    [
        ({"probability": 0.2}, "per_year", True),
        ({"probability": 0.2, "per": 1}, "per_cycle", True),
        ({"probability": 0.2, "per": 1}, "per_year", False),
        ({"probability": "1 - 0.8 ^ length"}, "per_year", False),
    ],
)
def test_a_scenario_that_changes_the_cycle_under_amounts_for_each_cycle(risk, price, warned):
    settings = {
        "cycle": "length",
        "parameters": {"length": 1},
        "costs": {"care": {"state": "PF", price: 100}},
    }
    curves = dict.fromkeys(("PF -> PD", "PF -> Dead", "PD -> Dead"), risk)
    model = three_states(curves, **settings, scenarios={"short": {"parameters": {"length": 0.5}}}, grid=False)
    result = tt.compare(model, {"markov": tt.Markov()})
    assert ("cycle_changed" in {finding.code for finding in result.warnings}) == warned
    assert ("'short'" in " ".join(result.scenarios.summary)) != warned


def test_a_fixed_stay_cannot_wane_to_a_hazard_on_the_other_clock():
    model = chain({"A -> B": exponential(1), "B -> D": weibull(2, 2)})
    model = model.changed(strategies={"New": {"curves": {"A -> B": exponential(1), "B -> D": {"after": 1}}}})
    with pytest.raises(tt.InputError, match="no hazard to multiply"):
        model.changed(strategies={"Third": {"curves": {"B -> D": {"like": "New", "hazard_ratio": 0.5}}}})
    grid = tt.compare(model, {"markov": tt.Markov()}).scenarios.grid
    assert grid[grid.waning != "declared"].problem.str.contains("different clocks").all()
    waning = model.changed(strategies={"New": {"wanes": [2, 3]}})
    with pytest.raises(tt.InputError, match="different clocks"):
        totals(waning, tt.Markov())
    assert totals(waning, tt.Markov(clock="reset"), "New").life_years == pytest.approx(
        2 - np.exp(-5), abs=0.01
    )
