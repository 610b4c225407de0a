"""The model as it would have been built at the cut."""

from attrs import evolve

from structures.core.durations import Duration
from structures.core.errors import InputError
from structures.evidence.sources import FitTo, KaplanMeierWithTail
from structures.model.model import Model
from structures.model.refitting import observed_survival, with_sources
from structures.model.traversal import spelt


def cut_short(model: Model, cut: float, end: float) -> Model:
    """All data are censored at `cut`, which becomes the follow-up. Both times are in the data's unit."""
    assert model.data
    at, last = Duration(cut, model.data.time_unit), Duration(end, model.data.time_unit)

    def refitted(source: object) -> object:
        if not isinstance(source, KaplanMeierWithTail):
            return source
        return evolve(source, until=min(source.until, at, key=model.years), tail_data="all")

    horizon = model.horizon and max(model.horizon, last, key=model.years)
    return with_sources(model, refitted, data=model.data.censored(cut), follow_up=at, horizon=horizon)


def with_proportional_hazards(model: Model) -> Model:
    """Each endpoint is fitted to all arms at once, with one hazard ratio for each arm."""
    if not model.structure.endpoints:
        raise InputError("The model names no endpoints.")
    arms = [arm for arm in model.arms if observed_survival(model, arm)]
    joint = "ph" if len(set(map(model.arm, arms))) > 1 else None
    curves = {}
    for endpoint in model.structure.endpoints:
        declared = (curve.baseline for arm in arms for curve in model.lineage(arm, endpoint))
        fit = next((source for source in declared if isinstance(source, FitTo)), FitTo("best"))
        curves[endpoint] = {"fit": spelt(evolve(fit, joint=joint))}
    strategies = {
        a: evolve(model.strategies[a], curves={**model.strategies[a].curves, **curves}) for a in arms
    }
    return evolve(model, strategies={**model.strategies, **strategies})
