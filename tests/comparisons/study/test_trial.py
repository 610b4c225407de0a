import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import twintrace as tt
from comparisons.study.design import DesignPoint
from comparisons.study.histories import Histories
from comparisons.study.replicate import with_endpoints
from comparisons.study.trial import as_patients, observe, simulate
from comparisons.study.truth import Truth
from structures.evidence.patients.patients import Patients
from tests.comparisons.study.support import CLOCKS, on_graph, small_study
from tests.models import exponential, illness_death, three_states

TRUTH = Truth.of(three_states(CLOCKS), tt.Markov(clock="reset"))


def histories(patients, *moves):
    return Histories(np.zeros(patients, dtype=int), *map(np.array, zip(*moves, strict=True)))


def test_scans_find_progression_late_and_death_at_once():
    moves = [(0, 0, 1, 0.3), (0, 1, 2, 1.2), (1, 0, 1, 0.6), (1, 1, 2, 0.9), (2, 0, 1, 2.1), (3, 0, 2, 2.1)]
    arm = observe(illness_death(), histories(5, *moves, (4, 0, 1, 1.7)), np.full(5, 2.2), 0.5)
    assert [a.tolist() for a in arm.endpoint("PFS")] == [[0.5, 0.9, 2.0, 2.1, 2.0], [1, 1, 0, 1, 1]]
    assert [a.tolist() for a in arm.endpoint("OS")] == [[1.2, 0.9, 2.2, 2.1, 2.2], [1, 1, 0, 1, 0]]
    assert arm.sample("PF -> Dead").events == 2
    assert arm.sample("PD -> Dead", "reset").time == pytest.approx([0.7, 0.2])


def test_a_move_that_the_graph_needs_keeps_its_true_time():
    chain = on_graph({"PF -> PD": exponential(1), "PD -> Dead": exponential(1)}).structure
    arm = observe(with_endpoints(chain), histories(1, (0, 0, 1, 0.6), (0, 1, 2, 0.9)), np.array([2.0]), 0.5)
    assert (arm.endpoint("PFS")[0][0], arm.endpoint("OS")[0][0]) == (0.6, 0.9)


def test_a_relapse_between_two_scans_is_never_seen():
    edges = ("Well -> Ill", "Ill -> Well", "Ill -> Dead")
    loop = on_graph(dict.fromkeys(edges, exponential(1))).structure
    arm = observe(loop, histories(1, (0, 0, 1, 0.1), (0, 1, 0, 0.3), (0, 0, 1, 0.7)), np.array([2.0]), 0.5)
    assert (arm.seen.time.tolist(), arm.seen.target.tolist()) == ([1.0], [1])


def test_accrual_and_dropout_give_the_censoring_asked_for():
    cell = DesignPoint(patients=40_000, follow_up=2, accrual=1, dropout=0.1)
    contact = simulate(illness_death(), TRUTH.risks(cell), cell, cell.random(1, 1))["A"].last_contact
    assert [np.mean(contact > t) for t in (1, 2.5, 3)] == pytest.approx([0.9, 0.5 * 0.9**2.5, 0], abs=0.008)


@settings(derandomize=True, max_examples=25, deadline=None)
@given(
    st.integers(2, 60),
    st.sampled_from([0, 0.1, 1 / 3, 1]),
    st.sampled_from([0, 1.5]),
    st.sampled_from([0, 0.4]),
)
def test_the_patient_table_holds_the_samples_that_were_fitted(patients, scans, accrual, dropout):
    cell = DesignPoint(patients=patients, follow_up=2, scan_interval=scans, accrual=accrual, dropout=dropout)
    arms = simulate(illness_death(), TRUTH.risks(cell), cell, cell.random(1, 1))
    table = as_patients(illness_death(), arms)
    assert not table.warnings
    for curve in table.curves:
        key, _, clock = curve.removesuffix(")").partition(" (")
        own, read = arms["A"].sample(key, clock or "forward"), table.sample(curve, "A")
        rows = [sorted(zip(s.entry, s.time, s.event, strict=True)) for s in (own, read)]
        assert rows[0] == rows[1]


def test_written_trials_read_back_and_give_the_replicate(tmp_path):
    result = small_study(replicates=2, scan_interval="6 weeks")
    result.write_trials(tmp_path / "trials")
    path = tmp_path / "trials" / "cell-1-replicate-2.csv"
    assert Patients.read(path).time[0] == pytest.approx(result.trial(2).pfs_time.to_numpy())
    fitted = {"curves": {key: {"fit": "exponential"} for key in CLOCKS}}
    data = {"patients": path, "time_unit": "years"}
    model = three_states(strategies={"Usual": fitted, "Drug": fitted}, data=data, cycle=0.5)
    rows = result.replicates.query("replicate == 2 and structure == 'forward'")
    assert tt.compare(model, {"m": tt.Markov()}).totals.qalys.tolist() == pytest.approx(rows.qalys.tolist())
