"""The fits that a model uses: finding them, describing them and drawing from them."""

from collections.abc import Collection, Iterator
from typing import TYPE_CHECKING

import numpy as np
from attrs import frozen

from structures.core.arrays import Array
from structures.curves.modified import resolve
from structures.curves.survival_curve import SurvivalCurve
from structures.evidence.fitted import Fitted, KaplanMeierCurve
from structures.evidence.fitting.ranking import parameter_rows
from structures.model.model import Model

if TYPE_CHECKING:
    import pandas as pd

_DESCRIPTION = ["strategy", "curve", "arm", "family", "patients", "events", "loglik", "aic", "bic"]


@frozen(eq=False)
class Use:
    """A curve from the data under a strategy's `key`, without the modifiers that the model puts on it."""

    strategy: str
    key: str
    curve: Fitted | KaplanMeierCurve

    @property
    def fitted(self) -> Fitted:
        return self.curve.tail if isinstance(self.curve, KaplanMeierCurve) else self.curve


def uses(model: Model, clocks: Collection[str]) -> list[Use]:
    """The curves estimated from data: endpoints, time on treatment, and transitions on `clocks`."""
    found = {}
    for strategy in model.arms:
        for key, declared in curves_in_use(model, strategy, clocks):
            for curve in declared.components():
                if isinstance(curve, Fitted | KaplanMeierCurve):
                    use = Use(strategy, key, curve)
                    found[strategy, key, curve.series, use.fitted.estimate.fit] = use
    return list(found.values())


def estimates(model: Model, clocks: Collection[str]) -> "pd.DataFrame":
    """One row for each parameter of each fit that the model uses, in the data's unit of time."""
    import pandas as pd

    rows = []
    for use in uses(model, clocks):
        series, fit = use.fitted.series, use.fitted.estimate.fit
        about = (use.strategy, series.label, series.arm, str(fit.shape), fit.size, fit.events)
        rows += [(*about, fit.loglik, fit.aic, fit.bic, *row) for row in parameter_rows(fit)]
    return pd.DataFrame(rows, columns=[*_DESCRIPTION, "parameter", "estimate", "lower", "upper"])


def fitted_draws(
    model: Model, clocks: Collection[str], count: int, seed: np.random.SeedSequence
) -> dict[str, Array]:
    """`count` values for each fitted parameter; NaN where a draw gives no valid curve."""
    bootstrap = model.data is not None and model.data.uncertainty == "bootstrap"
    columns: dict[str, Array] = {}
    for use in uses(model, clocks):
        estimate, series = use.fitted.estimate, use.curve.series
        if estimate.columns[0] not in columns:
            columns |= (estimate.from_bootstrap if bootstrap else estimate.from_covariance)(count, seed)
        if isinstance(use.curve, KaplanMeierCurve):
            columns[series.resample_column] = series.resample_numbers(count, seed)
    return columns


def curves_in_use(
    model: Model, strategy: str, clocks: Collection[str]
) -> Iterator[tuple[str, SurvivalCurve]]:
    keys = [(endpoint, "forward") for endpoint in model.structure.endpoints]
    keys += [(transition, clock) for transition in model.structure.transitions for clock in sorted(clocks)]
    for key, clock in keys:
        if model.declared_curve(strategy, key):
            yield key, model.unwaned_curve(strategy, key, clock)
    for name, cost in model.costs_of(strategy).items():
        if cost.on_treatment:
            yield name, resolve(cost.on_treatment, model.slot(strategy, "on_treatment"))
