"""Each survival family fitted to one endpoint in all of a model's arms, ranked by the summed AIC."""

from collections.abc import Mapping

from attrs import frozen

from structures.curves.modified import unmodified
from structures.evidence.fitted import ChosenFit, Fitted
from structures.evidence.fitting.maximum_likelihood import usual_families
from structures.evidence.fitting.ranking import restricted_mean
from structures.model.model import Model
from structures.model.timeline import timeline_of


@frozen(eq=False)
class FamilyFits:
    """One family's curve for each strategy, and each curve's mean in years up to the horizon."""

    family: str
    aic: float
    bic: float
    curves: Mapping[str, Fitted]
    means: Mapping[str, float]


def rank_families(model: Model, endpoint: str) -> list[FamilyFits]:
    """Best first, for the strategies fitted to all deaths. A family must be sound in every arm."""
    own = [arm for arm in model.arms if model.declared_curve(arm, endpoint)]
    curves = {arm: unmodified(model.curve(arm, endpoint)) for arm in own}
    fitted = {
        arm: curve
        for arm, curve in curves.items()
        if isinstance(curve, Fitted) and curve.series.arm == model.arm(arm) and not curve.series.note
    }
    if not fitted or model.data is None:
        return []
    shapes = [curve.estimate.fit.shape for curve in fitted.values()]
    horizon, ranking = timeline_of(model).horizon / model.data.unit, []
    for family in dict.fromkeys([*usual_families(cure=shapes[0].cure), *(s.family for s in shapes)]):
        again = {}
        for (arm, curve), shape in zip(fitted.items(), shapes, strict=True):
            fit = model.data.store.fit(curve.estimate.series, family, cure=shape.cure, joint=shape.joint)
            again[arm] = Fitted(ChosenFit(fit, curve.estimate.series), curve.arm, curve.unit)
        fits = {id(curve.estimate.fit): curve.estimate.fit for curve in again.values()}.values()
        if all(fit.ok for fit in fits):
            means = {a: c.unit * restricted_mean(c.estimate.fit, c.arm, horizon) for a, c in again.items()}
            aic, bic = sum(fit.aic for fit in fits), sum(fit.bic for fit in fits)
            ranking.append(FamilyFits(family, aic, bic, again, means))
    return sorted(ranking, key=lambda fits: fits.aic)
