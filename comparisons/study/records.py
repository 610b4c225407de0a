"""A study as plain data: what was asked, what is true, and what each replicate found."""

from collections.abc import Mapping

from attrs import field, frozen

from comparisons.base_case.decisions import Decision, Totals
from comparisons.study.design import DesignPoint
from structures.core.findings import Finding


@frozen
class StructureEstimate:
    """One structure on one trial: each strategy's `totals`, or else the `failure` that left it with none.

    `families` holds each arm's choice for each curve, and `warnings` the codes of what the solver found.
    `crossing` is the largest share of the cohort by which an inner curve exceeds an outer one.
    """

    totals: Mapping[str, Totals] = field(factory=dict)
    failure: str = ""
    families: Mapping[str, Mapping[str, str]] = field(factory=dict)
    warnings: tuple[str, ...] = ()
    crossing: float = 0.0

    @property
    def curves_cross(self) -> bool:
        return "curves_cross" in self.warnings


@frozen
class Replicate:
    """One simulated trial. Cells and replicates are numbered from 1."""

    cell: int
    number: int
    estimates: Mapping[str, StructureEstimate]


@frozen(kw_only=True, eq=False)
class Outline:
    """Everything about a study but its replicates. `truths` has one entry for each of `cells`."""

    title: str
    currency: str
    truth: str
    seed: int
    replicates: int
    families: tuple[str, ...]
    structures: tuple[str, ...]
    cells: tuple[DesignPoint, ...]
    truths: tuple[Decision, ...]
    warnings: tuple[Finding, ...]

    @property
    def strategies(self) -> tuple[str, ...]:
        return tuple(self.truths[0].totals)

    @property
    def varied(self) -> list[str]:
        """The settings that differ between cells."""
        rows = [cell.settings for cell in self.cells]
        return [name for name in rows[0] if len({row[name] for row in rows}) > 1]
