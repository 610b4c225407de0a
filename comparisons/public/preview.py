"""`preview`: a model's graph and survival curves, and the families that could replace them."""

from functools import cached_property
from typing import TYPE_CHECKING

from comparisons.analyses.family_ranking import FamilyFits, rank_families
from structures.core.errors import require_known
from structures.model.model import Model
from structures.tables.frames import frame_of

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure


def preview(model: Model) -> "Preview":
    """Look at a model's graph and its endpoint curves before it is solved."""
    return Preview(model)


class Preview:
    """The result of `preview`."""

    def __init__(self, model: Model) -> None:
        self.model = model

    @cached_property
    def _rankings(self) -> dict[str, list[FamilyFits]]:
        return {endpoint: rank_families(self.model, endpoint) for endpoint in self.model.structure.endpoints}

    @property
    def families(self) -> "pd.DataFrame":
        """For each fitted endpoint, each family that is sound in all arms, by its AIC summed over them.

        There is a row for each strategy, with its mean survival in years up to the model's horizon.
        """
        rows = [
            (endpoint, fits.family, rank, fits.aic, fits.bic, strategy, mean)
            for endpoint, ranking in self._rankings.items()
            for rank, fits in enumerate(ranking, 1)
            for strategy, mean in fits.means.items()
        ]
        return frame_of(rows, "endpoint", "family", "rank", "aic", "bic", "strategy", "mean")

    def curves_figure(self, endpoint: str, family: str | None = None) -> "Figure":
        """The model's curves for an endpoint, or those of another `family`, over the Kaplan-Meier curves."""
        from comparisons.output.report.figure_style import styled
        from comparisons.output.report.fit.families_figure import families_figure

        require_known(endpoint, self._rankings, "endpoint")
        ranking = {fits.family: fits for fits in self._rankings[endpoint]}
        if family is not None:
            require_known(family, ranking, "sound family")
        with styled():
            return families_figure(self.model, endpoint, ranking, family)

    def graph_figure(self) -> "Figure":
        """The states and transitions, as boxes and arrows."""
        from comparisons.output.report.comparison.graph_figure import graph_figure
        from comparisons.output.report.figure_style import styled

        with styled():
            return graph_figure(self.model.structure)
