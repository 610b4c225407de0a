"""Points and numbers at risk as digitisers, R and journals write them."""

import numpy as np
import pandas as pd
import pytest

from structures.core.errors import InputError
from structures.evidence.digitising.reconstruction import reconstruct
from structures.evidence.patients.nonparametric import kaplan_meier
from structures.evidence.patients.sample import SurvivalSample
from tests.advice import followed
from tests.command_line import twintrace
from tests.structures.evidence.digitising.test_figure_tables import AT_RISK, POINTS
from tests.structures.evidence.support import model_with

PLAIN = reconstruct(POINTS, at_risk=AT_RISK).time.tolist()
OTHER = [(0, 1), (6, 0.9), (12, 0.8)]
OWN = [(0, 1), (6, 0.8), (12, 0.5)]


def rows(pattern, points=OWN):
    return "".join(pattern.format(t=t, s=s, k=k) + "\n" for k, (t, s) in enumerate(points, 1))


@pytest.fixture
def files(tmp_path):
    def write(points=None, at_risk=None):
        (tmp_path / "p.csv").write_text(points or POINTS.to_csv(index=False))
        (tmp_path / "n.csv").write_text(at_risk or AT_RISK.to_csv(index=False))
        return tmp_path / "p.csv", "--at-risk", tmp_path / "n.csv"

    return write


@pytest.mark.parametrize(
    "points",
    [
        "k,tk,sk\n" + rows("{k},{t},{s}"),
        rows("{k} {t} {s}"),
        '"","V1","V2"\n' + rows('"{k}",{t},{s}'),
        "St,note,Time (months)\n" + rows("{s},x,{t}"),
        "Survival probability,Months\n" + rows("{s},{t}"),
        "timeline,KM_estimate,KM_estimate_lower_0.95\n" + rows("{t},{s},0.1"),
        "time,n.risk,estimate,conf.low,strata\n"
        + rows("{t},9,{s},0,rx=A", OTHER)
        + rows("{t},9,{s},0,rx=Obs"),
        "time,surv,cohort\n" + rows("{t},{s},A", OTHER) + rows("{t},{s},Obs"),
        "time,surv_A,surv_Obs\n0,1,1\n6,0.9,0.8\n12,0.8,0.5\n",
        "x,OS,Obs\n0,1,1\n6,0.9,0.8\n12,0.8,0.5\n",
        "x,A\n" + rows("{t},{s}", OTHER) + "\nx,Obs\n" + rows("{t},{s}"),
        "AVAL,_CENSOR_,SURVIVAL,SDF_LCL\n0,.,1,1\n6,0,0.8,0.7\n8,1,.,.\n12,0,0.5,0.4\n",
    ],
)
def test_points(files, points):
    done = twintrace("reconstruct --arm Obs --json", *files(points))
    assert (done.status, done.err.count("Read ")) == (0, 2), done.err
    assert done.json["time"] == PLAIN


@pytest.mark.parametrize(
    "at_risk",
    [
        "i,trisk,lower,upper,nrisk\n1,0,1,1,100\n2,6,2,2,70\n3,12,3,3,30\n",
        "strata,time,n.risk,pct.risk,n.event\nrx=A,0,9,100,0\nrx=Obs,0,100,100,0\nrx=Obs,6,70,70,20\nrx=Obs,12,30,30,9\n",
        "time,A,Obs\n0,9 (0),100 (0)\n6,8 (0),70 (11)\n12,,30 (28)\n",
        "time,n.risk A,n.risk Obs\n0,9,100\n6,8,70\n12,7,30\n",
        "Months,0,6,12\nA (n=9),9 (0),8 (0),7 (1)\nObs (n=100),100 (0),70 (11),30 (28)\n",
        "Number at risk (censored)\nMonths 0 6 12\nDrug 10 mg 9 (0) 8 (0) 7 (1)\nObs 100 (0) 70 (11) 30 "
        "(28)\n",
        ",0,6,12\nA\nAt Risk,9,8,7\nEvents,0,1,2\nObs\nAt Risk,100,70,30\nEvents,0,19,42\n",
        "Time,0,6,12\nNumber at risk\nObs,100,70,30\n,(0),(11),(28)\nNumber censored\nObs,0,11,28\n",
    ],
)
def test_numbers_at_risk(files, at_risk):
    done = twintrace("reconstruct --arm Obs --json", *files(at_risk=at_risk))
    assert done.status == 0, done.err
    assert (done.json["time"], done.json["warnings"]) == (PLAIN, [])


@pytest.mark.parametrize(
    ("points", "naming"),
    [
        ("time_months,time_weeks,surv\n0,0,1\n6,26,0.8\n12,52,0.5\n", "'time_months' and 'time_weeks'"),
        ("x,DFS,OS\n0,1,1\n6,0.8,0.9\n12,0.5,0.8\n", "'DFS' or 'OS'"),
        ("time,surv,strata\n" + rows("{t},{s},Usual care") + rows("{t},{s},B", OTHER), "'Usual care' or 'B'"),
        ("time,surv,dose\n" + rows("{t},{s},10") + rows("{t},{s},20", OTHER), "'10' or '20'"),
    ],
)
def test_the_advice_of_a_refusal_leads_to_the_right_curve(files, points, naming):
    assert followed("reconstruct", *files(points), naming=naming).json["time"] == PLAIN


def test_close_curves_with_no_labels_are_not_merged():
    times = np.arange(40)
    both = pd.DataFrame({"time": np.tile(times, 2), "survival": np.append(1 - times / 400, 1 - times / 500)})
    with pytest.raises(InputError, match=r"row 41.*another curve"):
        reconstruct(both, size=500)
    assert len(reconstruct(pd.concat([both[:40:2], both[1:40:2]]), size=500).time) == 500


@pytest.mark.parametrize(
    "options", ["--column survival=OS", "--where arm=A", "--column weight=time", "--sheet A"]
)
def test_an_option_with_no_effect_is_an_error(files, options):
    assert twintrace(f"reconstruct {options}", *files()).status == 2


def test_each_table_has_its_own_sheet(tmp_path):
    with pd.ExcelWriter(tmp_path / "f.xlsx") as book:
        for name, frame in {"Curve": POINTS, "Risk A": AT_RISK, "Risk B": AT_RISK * 2}.items():
            frame.to_excel(book, sheet_name=name, index=False)
    assert (
        followed("reconstruct", tmp_path / "f.xlsx", "--at-risk", tmp_path / "f.xlsx").json["time"] == PLAIN
    )


def test_units_in_headers_must_agree():
    weeks = POINTS.rename(columns={"time": "Weeks"})
    with pytest.raises(InputError, match=r"weeks.*months"):
        reconstruct(weeks, at_risk=AT_RISK.rename(columns={"time": "Time (months)"}))
    with pytest.raises(InputError, match="`time_unit: weeks`"):
        model_with({}, {"curves": {"Obs": {"OS": {"points": weeks, "size": 9}}}, "time_unit": "months"})


def test_a_model_takes_each_endpoint_from_its_own_column():
    both = pd.DataFrame({"x": [0, 6, 12], "OS": [1, 0.9, 0.8], "PFS": [1, 0.8, 0.5]})
    data = {
        "curves": {"Obs": {name: {"points": both, "size": 100} for name in ("PFS", "OS")}},
        "time_unit": "months",
    }
    model = model_with({name: {"fit": "exponential"} for name in ("PFS", "OS")}, data)
    assert [model.curve("Obs", name).estimate.fit.events for name in ("PFS", "OS")] == [50, 20]


def scanned(seed, mean=9):
    """A trial whose events are all seen at scans 3 months apart, with the top and the foot of each drop."""
    rng = np.random.default_rng(seed)
    seen, lost = 3 * np.ceil(rng.exponential(mean, 300) / 3), np.minimum(rng.exponential(40, 300), 25)
    time, event = np.minimum(seen, lost), seen <= lost
    scans, curve = np.arange(0, 25, 3.0), kaplan_meier(SurvivalSample.of(time, event))
    levels = curve.at(np.column_stack([scans[1:] - 1e-6, scans[1:]]).ravel())
    points = pd.DataFrame({"time": [0, *scans[1:].repeat(2), 25], "survival": [1, *levels, levels[-1]]})
    return time, event, scans, points, curve.restricted_mean(24)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("error", [0, 0.05])
@pytest.mark.parametrize("counted", [np.greater_equal, np.greater])
def test_drops_on_scans_fall_on_the_side_that_the_counts_support(seed, error, counted):
    time, event, scans, points, mean = scanned(seed)
    points.loc[1:, "time"] += np.random.default_rng(seed).uniform(-error, error, len(points) - 1)
    rebuilt = reconstruct(
        points, at_risk=pd.DataFrame({"time": scans, "n": counted(time, scans[:, None]).sum(axis=1)})
    )
    assert rebuilt.event.sum() == pytest.approx(event.sum(), abs=3)
    assert kaplan_meier(SurvivalSample.of(rebuilt.time, rebuilt.event)).restricted_mean(24) == pytest.approx(
        mean, abs=0.1
    )


def test_a_refusal_that_steps_would_cure_says_so(files):
    time, event, scans, points, _ = scanned(0, mean=5)
    counts = pd.DataFrame({"time": scans[::2], "n": (time >= scans[::2, None]).sum(axis=1)})
    done = followed("reconstruct", *files(points[::2].to_csv(index=False), counts.to_csv(index=False)))
    assert sum(done.json["event"]) == pytest.approx(event.sum(), abs=4)


def test_points_that_end_early_go_on_flat_if_the_counts_allow_it():
    counts = pd.DataFrame({"time": [0, 6, 12, 24, 48], "n": [100, 80, 50, 45, 20]})
    rebuilt = reconstruct(POINTS, at_risk=counts)
    assert (rebuilt.event.sum(), (rebuilt.time >= 48).sum()) == (50, 20)
    with pytest.raises(InputError, match="same unit"):
        reconstruct(POINTS, at_risk=counts.assign(n=[100, 90, 80, 70, 20]))


@pytest.mark.parametrize("points", ["x,OS\n" + rows("{t},{s}"), "x,OS,DFS\n" + rows("{t},{s},")])
def test_os_is_never_rebuilt_in_place_of_another_endpoint(files, points):
    done = twintrace("reconstruct --arm DFS", *files(points))
    assert done.status == 2 and "'DFS'" in done.err


def test_the_total_of_events_settles_a_side_that_is_in_doubt():
    points = pd.DataFrame({"time": [0, 3, 3, 6, 6], "survival": [1, 1, 0.8, 0.8, 0.4]})
    counts = pd.DataFrame({"time": [0, 3, 6], "n": [100, 80, 40]})
    after, before = (reconstruct(points, at_risk=counts, events=total) for total in (60, 36))
    assert (after.event.sum(), before.event.sum()) == (60, 36)
    assert "`events`" in reconstruct(points, at_risk=counts).warnings[0].message
