"""The conventions in which a submission may depart from its own report."""

from collections.abc import Iterator, Mapping
from typing import Any

from attrs import evolve, field, frozen

from comparisons.audit.short_years import counts_weeks_or_days
from comparisons.base_case.solving import SolverRun
from structures.model.conventions import COMPOUNDINGS
from structures.model.model import Model
from structures.submission.times import SHORT_YEARS

_WITHIN_CYCLE = {
    "start": "counts each cycle at its start, with no half-cycle correction",
    "end": "counts each cycle at its end, with no half-cycle correction",
    "trapezoid": "applies the half-cycle correction",
    "simpson": "corrects cycles by Simpson's rule",
    "simpson_swapped": "uses Simpson's weights with 2/3 and 4/3 swapped, which is an error",
    "simpson_swapped_inside": "weights its rows 1/3, 2/3, 4/3, ..., 1/3, and not by Simpson's 1/3, 4/3, 2/3",
    "continuous": "integrates in continuous time",
}
_TIMING = {
    "points": "discounts each row of the trace at its own time",
    "start": "discounts each cycle at its start",
    "middle": "discounts each cycle at its middle",
    "end": "discounts each cycle at its end",
    "yearly": "discounts in steps of whole years",
    "yearly_end": "discounts each cycle by the whole years completed just before it ends",
}
_COMPOUNDING = {"annual": "discounts by (1 + r)^-t", "continuous": "discounts by exp(-rt)"}
_CROSSING = {
    "cap": "lowers the inner curve where curves cross",
    "raise": "lifts the outer curve where curves cross",
    "zero": "sets a state to zero where curves cross, so that the states sum to more than 1",
    "negative": "lets a state go negative where curves cross",
}
_SHIFTED_ROWS = {
    "one_cycle_early": (1, "shows in each row the cohort of one cycle later"),
    "one_cycle_late": (-1, "shows in each row the cohort of one cycle before"),
}


@frozen
class Change:
    """One departure from the model file. `effect` completes the sentence 'The submission ...'.

    A row of a changed trace is the mean of the model's rows at `lags` from it, and `valued` says whether
    the totals were worked out from those rows. Rows that are half-cycle corrected count as whole cycles,
    by the rule `within_cycle`. `cycles` is the length of a changed horizon.
    """

    setting: str
    value: str
    effect: str = field(eq=False)
    lags: tuple[int, ...] = (0,)
    valued: bool = True
    within_cycle: str | None = None
    cycles: int | None = None


@frozen
class Changes:
    """Changes to different settings, made together."""

    each: tuple[Change, ...] = ()

    def __len__(self) -> int:
        return len(self.each)

    def __str__(self) -> str:
        return ", ".join(f"{change.setting}: {change.value}" for change in self.each)

    def of(self, setting: str) -> Change | None:
        return next((change for change in self.each if change.setting == setting), None)

    def value(self, setting: str) -> str | None:
        return change.value if (change := self.of(setting)) else None

    @property
    def within_cycle(self) -> str | None:
        rows = self.of("trace")
        return (rows and rows.within_cycle) or self.value("within_cycle")

    def only(self, *settings: str) -> "Changes":
        return Changes(tuple(change for change in self.each if change.setting in settings))

    def to_dict(self) -> dict[str, Any]:
        """Nested as in the model file."""
        settings: dict[str, Any] = {}
        for change in self.each:
            group, _, key = change.setting.rpartition(".")
            (settings.setdefault(group, {}) if group else settings)[key] = change.value
        return settings


CORRECTED_ROWS = tuple(
    Change(
        "trace",
        "half_cycle_corrected",
        f"shows in each row the mean over the cycle that {side}s there",
        lags,
        within_cycle=side,
    )
    for side, lags in (("end", (-1, 0)), ("start", (0, 1)))
)
ON_THE_TOTALS = ("within_cycle", "discount.timing", "discount.compounding")
ON_THE_TRACE = ("crossing", "trace", "year")


def alternatives(run: SolverRun, last_cycle: int, *, with_totals: bool) -> list[list[Change]]:
    """For each setting that could matter here, the values other than the model's."""
    model, groups = run.problem.model, list[list[Change]]()
    if with_totals:
        groups.append(_others("within_cycle", _WITHIN_CYCLE, model.within_cycle))
    if with_totals and (model.discount.costs or model.discount.effects):
        groups.append(_others("discount.timing", _timings(model), model.discount.timing))
        compoundings = {name: _COMPOUNDING[name] for name in COMPOUNDINGS}
        groups.append(_others("discount.compounding", compoundings, model.discount.compounding))
    if any(finding.code == "curves_cross" for finding in run.solution.findings):
        rules = (
            _CROSSING if run.traits.flows == "split" else {rule: _CROSSING[rule] for rule in ("cap", "raise")}
        )
        groups.append(_others("crossing", rules, model.crossing))
    groups.append(list(_row_changes(with_totals)))
    if short_units := counts_weeks_or_days(model):
        groups.append([Change("year", year, f"takes a year to be {year}") for year in SHORT_YEARS])
    if with_totals:
        timeline = run.problem.timeline
        lengths = sorted({last_cycle, last_cycle + 1} - (set() if short_units else {timeline.cycles}))
        groups.append([horizon_of(cycles, timeline.cycle) for cycles in lengths])
    return groups


def _timings(model: Model) -> Mapping[str, str]:
    """The two yearly timings are the same where every year ends with a cycle, so only one is tried there."""
    cycles = 1 / model.years(model.cycle)
    twin = "yearly" if model.discount.timing == "yearly_end" else "yearly_end"
    return {
        name: words for name, words in _TIMING.items() if name != twin or abs(cycles - round(cycles)) > 1e-9
    }


def _others(setting: str, effects: Mapping[str, str], declared: str) -> list[Change]:
    return [Change(setting, value, effect) for value, effect in effects.items() if value != declared]


def _row_changes(with_totals: bool) -> Iterator[Change]:
    shifted = (Change("trace", value, effect, (lag,)) for value, (lag, effect) in _SHIFTED_ROWS.items())
    for change in (*shifted, *CORRECTED_ROWS):
        if not with_totals:
            yield change
            continue
        effect, corrected = change.effect, change.within_cycle
        yield evolve(
            change, effect=f"{effect} (its totals are not affected)", valued=False, within_cycle=None
        )
        if corrected:
            yield evolve(change, effect=f"{effect} (its totals count each row as a whole cycle)")
        use = "correct those rows a second time" if corrected else "treat those rows as the trace"
        yield evolve(change, effect=f"{effect} (its totals {use})", within_cycle=None)


def horizon_of(cycles: int, cycle: float) -> Change:
    return Change("horizon", f"{cycles * cycle:.6g} years", f"adds up {cycles:,} cycles", cycles=cycles)
