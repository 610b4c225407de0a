import networkx as nx
import numpy as np
import pandas as pd
import pytest
from scipy import integrate

from comparisons.analyses.likelihood import structure_likelihoods
from structures.evidence.patients.patients import Patients
from structures.model.graph import Structure
from structures.model.model import Model
from tests.structures.evidence.support import TRANSITIONS, illness_death, model_with

EXPONENTIAL = {key: {"fit": "exponential"} for key in ("PFS", "OS", *TRANSITIONS)}


def test_transition_models_have_the_sum_of_their_flexsurv_likelihoods():
    families = dict(zip(TRANSITIONS, ("lognormal", "exponential", "loglogistic"), strict=True))
    result = structure_likelihoods(model_with({key: {"fit": family} for key, family in families.items()}))
    first_state = -1494.4782 - 168.00161
    expected = {"forward": 10 - 2 * (first_state - 1140.1249), "reset": 10 - 2 * (first_state - 1142.0983)}
    assert result.aic == pytest.approx(expected, abs=2e-3)
    assert result.comparable


def test_the_partitioned_likelihood_is_that_of_the_implied_hazards():
    frame = illness_death(60)
    result = structure_likelihoods(model_with(EXPONENTIAL, {"patients": frame, "time_unit": "years"}))
    a, b = (frame[f"{name}_event"].sum() / frame[f"{name}_time"].sum() for name in ("pfs", "os"))
    died_first = frame.pfs_event & frame.os_event & (frame.pfs_time == frame.os_time)
    share = died_first.sum() / frame.pfs_event.sum()

    def after(t):
        return (b * np.exp(-b * t) - share * a * np.exp(-a * t)) / (np.exp(-b * t) - np.exp(-a * t))

    total = -a * frame.pfs_time.sum() + died_first.sum() * np.log(share * a)
    for row in frame[frame.pfs_event & ~died_first].itertuples():
        total += np.log((1 - share) * a) - integrate.quad(after, row.pfs_time, row.os_time)[0]
        total += row.os_event * np.log(after(row.os_time))
    assert result.aic["psm"] == pytest.approx(2 * 3 - 2 * total)
    assert result.aic["forward"] == pytest.approx(result.aic["reset"])


def test_four_states_have_the_closed_form_and_endpoint_curves_come_near_it():
    rng = np.random.default_rng(1)
    stays = rng.exponential([[1], [0.5], [1]], (3, 500))
    survives = rng.random((3, 500)) < [[0.8], [0.5], [0]]  # one risk of death in b and c, as is assumed
    reached = np.vstack([np.ones(500, dtype=bool), np.logical_and.accumulate(survives[:2])])
    times = dict(zip(("PFS1", "PFS2", "OS"), np.cumsum(stays * reached, axis=0), strict=True))
    patients = Patients.from_arrays(times, dict.fromkeys(times, np.ones(500)), arm="A")
    edges = ["a -> b", "b -> c", "a -> z", "b -> z", "c -> z"]
    graph = nx.DiGraph([edge.split(" -> ") for edge in edges])
    model = Model(
        Structure(graph, {"PFS1": ["a"], "PFS2": ["a", "b"], "OS": ["a", "b", "c"]}),
        strategies={"A": {}},
        curves={
            key: {"fit": "exponential" if key in [*edges, "PFS1"] else "gamma"} for key in [*edges, *times]
        },
        data={"patients": patients, "time_unit": "years"},
        utilities=dict.fromkeys("abc", 1),
        horizon=5,
        cycle=1,
        threshold=1,
    )
    entered, exposure = reached.sum(axis=1), (stays * reached).sum(axis=1)[[0, 1, 0, 1, 2]]
    moves = np.array([*entered[1:], *-np.diff(entered), entered[2]])
    partitioned, forward, _ = structure_likelihoods(model).rows
    assert partitioned.impossible < 5
    assert partitioned.loglik == pytest.approx(forward.loglik, rel=0.01)
    forward, _ = structure_likelihoods(model.changed(curves={"OS": {"median": 2}})).rows
    assert forward.loglik == pytest.approx(moves @ (np.log(moves / exposure) - 1))


def test_patients_who_progress_while_the_curves_cross_are_impossible_and_counted():
    frame = pd.concat([illness_death(200), illness_death(3).assign(pfs_time=1e-4, pfs_event=True)])
    curves = EXPONENTIAL | {"PFS": {"fit": "lognormal"}}
    result = structure_likelihoods(model_with(curves, {"patients": frame, "time_unit": "years"}))
    table = result.table.set_index("structure")
    assert table.impossible["psm"] >= 3
    assert table.impossible["forward"] == 0
    assert set(table.patients) == {203 - table.impossible["psm"]}
    assert not result.comparable
    assert result.findings[0].code == "impossible_patients"


@pytest.mark.parametrize("data", [None, {}])
def test_there_is_nothing_to_compare_without_fitted_transitions(data):
    curves = EXPONENTIAL | {"PD -> Dead": {"exponential": {"rate": 1}}}
    assert structure_likelihoods(model_with(curves, data)) is None
