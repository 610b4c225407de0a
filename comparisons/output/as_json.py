"""A comparison as plain keys, lists and numbers."""

from typing import Any

from attrs import asdict

from comparisons.base_case.solving import Solved, SolverRun
from comparisons.json_values import FORMAT, plain
from comparisons.results.comparison import ComparisonResult
from structures.core.version import VERSION


def comparison_json(comparison: ComparisonResult) -> dict[str, Any]:
    solved = comparison.solved
    likelihoods = {"likelihoods": comparison.likelihoods.to_dict()} if comparison.likelihoods else {}
    document = {
        "format": FORMAT,
        "version": VERSION,
        "fingerprint": comparison.fingerprint,
        "title": comparison.model.title,
        "currency": comparison.model.currency,
        "threshold": solved.threshold,
        "follow_up": solved.timeline.follow_up,
        "verdict": asdict(comparison.verdict),
        "warnings": [asdict(finding) for finding in comparison.warnings],
        "times": solved.timeline.cycle_times,
        "solvers": {name: _solver(solved, name) for name in solved.runs},
        "divergence": {},
        **{key: analysis.to_dict() for key, analysis in comparison.analyses.items()},
        **likelihoods,
    }
    return dict(plain(document))


def _solver(solved: Solved, name: str) -> dict[str, Any]:
    run = solved.runs[name]
    errors = {strategy: {"nmb_se": own["nmb"]} for strategy, own in run.errors.items()}
    result: dict[str, Any] = {
        "method": run.traits.method,
        "description": solved.description(name),
        "identity_of": solved.identities.get(name),
        "strategies": {strategy: _strategy(solved, run, strategy) for strategy in solved.model.compared},
        "incremental": {s: asdict(each) | errors.get(s, {}) for s, each in run.decision.increments.items()},
        "frontier": {strategy: asdict(standing) for strategy, standing in run.decision.frontier.items()},
        "best": run.decision.best,
    }
    if calibration := run.solution.calibration:
        result["calibration"] = {
            "rms": calibration.rms[0],
            "widest_gap": asdict(calibration.miss),
            "parameters": [asdict(estimate) for estimate in calibration.estimates],
        }
    return result


def _strategy(solved: Solved, run: SolverRun, strategy: str) -> dict[str, Any]:
    structure, outcome, trace = solved.model.structure, run.outcomes[strategy], run.trace(strategy)
    years = {state: outcome.total("life_years", state=state)[0] for state in structure.living}
    return {
        **asdict(run.decision.totals[strategy]),
        **{f"{key}_se": error for key, error in run.errors.get(strategy, {}).items() if key != "nmb"},
        "state_years": years,
        "by_state": {
            s: {m: outcome.total(m, state=s)[0] for m in ("cost", "qalys")} for s in structure.states
        },
        "by_item": {item: outcome.total("cost", item=item)[0] for item in outcome.items("cost")},
        "trace": {state: rows[0, solved.timeline.cycle_index] for state, rows in trace.occupancy.items()},
        "events": {edge: flow.sum() for edge, flow in trace.flows.items()},
    }
