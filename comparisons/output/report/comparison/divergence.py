"""Where each structure differs from the reference, and why."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from typing import Any

from comparisons.analyses.divergence import Divergence
from comparisons.analyses.divergence.by_state import TOLERANCE, comparator_of
from comparisons.analyses.divergence.sentences import measure_of
from comparisons.analyses.verdict.crossing import BY_CROSSING
from comparisons.base_case.solving import Solved
from comparisons.base_case.wording import fixed, money
from comparisons.output.report.blocks import Block, Heading, Picture, ReportTable, Section, Text
from comparisons.output.report.comparison.divergence_figures import gaps_by_transition, gaps_over_time
from comparisons.output.report.figure_style import extrapolates
from comparisons.results.comparison import ComparisonResult
from structures.core.errors import listed

Entries = Mapping[str, Mapping[str, Mapping[str, Any]]]
_SAME_TRACE = 1e-6
_MOST_COLUMNS = 6
_MOST_ROWS = 24


def section(comparison: ComparisonResult) -> Section | None:
    solved, divergence = comparison.solved, comparison.divergence
    if divergence is None:
        return None
    entries = divergence.to_dict()
    parting = [name for name, own in entries.items() if abs(_widest(own)[2]["peak"]) > _SAME_TRACE]
    moving = {n: own for n, own in entries.items() if any(map(_has_parts, own.values()))}
    crossing = [each for each in comparison.verdict.details if each.startswith(BY_CROSSING)]
    blocks: list[Block] = [Text(_opening(solved, list(moving), crossing or divergence.summary))]
    if parting:
        blocks += [Heading("Where the cohorts differ"), *_in_occupancy(solved, divergence, entries, parting)]
    if moving:
        blocks += [Heading("Why the results differ"), *_in_benefit(solved, divergence, moving)]
    blocks += [Heading("Where the QALYs come from"), _gains(solved, divergence, entries)]
    return Section("Causes", blocks, BY_CROSSING if crossing else divergence.headline)


def _has_parts(entry: Mapping[str, Any]) -> bool:
    return any(abs(part) >= 0.005 for part in entry["by_transition"].values())


def _opening(solved: Solved, moving: list[str], summary: Sequence[str]) -> str:
    measure = measure_of(solved.model)
    sentences = [f"A gap is a structure's {measure} minus that of {solved.called(solved.reference)}."]
    if still := [name for name in list(solved.runs)[1:] if name not in moving]:
        sentences.append(f"There is no gap under {listed(map(solved.called, still))}.")
    if moving and not summary:
        sentences.append("No gap is larger than numerical error or a simulation's noise.")
    return " ".join([*sentences, *summary])


def _widest(own: Mapping[str, Mapping[str, Any]]) -> tuple[str, str, Mapping[str, Any]]:
    """The strategy and the state in which a solver's occupancy is furthest from the reference's."""
    return max(_departures(own), key=lambda found: round(abs(found[2]["peak"]), 12))


def _departures(own: Mapping[str, Mapping[str, Any]]) -> Iterator[tuple[str, str, Mapping[str, Any]]]:
    for strategy, entry in own.items():
        for name, key in ((strategy, "departures"), (entry["against"], "comparator_departures")):
            yield from ((name, state, each) for state, each in (entry[key] or {}).items())


def _in_occupancy(
    solved: Solved, divergence: Divergence, entries: Entries, parting: list[str]
) -> list[Block]:
    rows = []
    for name in parting:
        strategy, state, widest = _widest(entries[name])
        times = [
            each["first_time"] for *_, each in _departures(entries[name]) if each["first_time"] is not None
        ]
        first = fixed(min(times), 2) if times else "never"
        rows.append(
            [name, strategy, state, fixed(widest["peak"], signed=True), fixed(widest["peak_time"], 2), first]
        )
    return [
        Picture(
            "occupancy_gap",
            f"The largest difference from {solved.called(solved.reference)} in the share of any state.",
            partial(gaps_over_time, solved, parting),
        ),
        ReportTable(
            "departures",
            f"The largest difference in a state's share, and when one first exceeds {TOLERANCE:g} of the "
            "cohort.",
            ["Solver", "Strategy", "State", "Largest", "At (years)", f"First over {TOLERANCE:g} (years)"],
            rows,
            labels=3,
            data=divergence.departures,
        ),
    ]


def _in_benefit(solved: Solved, divergence: Divergence, entries: Entries) -> list[Block]:
    def table(by: str, caption: str, parts: Callable[[Any], Mapping[str, float]] = dict) -> ReportTable:
        splits = {
            (name, strategy): (entry["nmb_gap"], parts(entry[f"by_{by}"]))
            for name, own in entries.items()
            for strategy, entry in own.items()
        }
        headers, rows, labels = _laid_out(splits, solved.model.currency, by.capitalize())
        data = partial(getattr, divergence, f"by_{by}")
        folded = by in ("state", "item") or len(rows) > _MOST_ROWS
        return ReportTable(f"gap_by_{by}", caption, headers, rows, labels=labels, data=data, folded=folded)

    periods = f"Each gap split at the end of follow-up, after {solved.timeline.follow_up:.3g} years."
    return [
        Picture(
            "gap_by_transition",
            "Each gap split by transition. Parts on the left lower the result. Parts on the right raise it.",
            partial(gaps_by_transition, solved, entries),
        ),
        table(
            "transition",
            "What each transition adds to the gap (its Shapley value). The part called Split arises when the "
            "two structures divide deaths differently between the states."
            + _shared_error(entries, solved.model.currency),
            lambda parts: {name if " -> " in name else name.capitalize(): x for name, x in parts.items()},
        ),
        table("period", periods, lambda parts: {name.capitalize(): x for name, x in parts.items()})
        if extrapolates(solved.timeline)
        else Text("The follow-up reaches the horizon, so no part of any gap is extrapolated.", "note"),
        table("state", "Each gap split by state. An amount on a transition belongs to the state entered."),
        table(
            "item",
            "Each gap split by item. A higher cost lowers net benefit, so it is negative here.",
            _items,
        ),
    ]


def _shared_error(entries: Entries, currency: str) -> str:
    error: float = max(abs(entry["stepping_error"]) for own in entries.values() for entry in own.values())
    return f" The parts of a gap share a numerical error of up to {money(error, currency)}." * (error >= 0.5)


def _items(parts: Mapping[str, Mapping[str, float]]) -> dict[str, float]:
    return {"QALYs": sum(parts["qalys"].values()), **{f"Cost: {i}": x for i, x in parts["cost"].items()}}


def _laid_out(
    splits: Mapping[tuple[str, str], tuple[float, Mapping[str, float]]], currency: str, by: str
) -> tuple[list[str], list[list[str]], int]:
    """Parts across the page where they fit, and down it where they do not."""
    places = 0 if max(abs(part) for _, parts in splits.values() for part in parts.values()) >= 100 else 2

    def amount(part: float) -> str:
        return money(round(part, places), currency, signed=True).removesuffix(".00" * (places == 0))

    names = list(dict.fromkeys(name for _, parts in splits.values() for name in parts))
    if len(names) <= _MOST_COLUMNS:
        rows = [
            [*keys, *(amount(parts.get(name, 0)) for name in names), amount(gap)]
            for keys, (gap, parts) in splits.items()
        ]
        return ["Solver", "Strategy", *names, "Gap"], rows, 2
    rows = [
        [*(("", "") if index else keys), name, amount(part)]
        for keys, (gap, parts) in splits.items()
        for index, (name, part) in enumerate([*parts.items(), ("Whole gap", gap)])
    ]
    return ["Solver", "Strategy", by, "Part"], rows, 3


def _gains(solved: Solved, divergence: Divergence, entries: Entries) -> ReportTable:
    def share(part: float | None) -> str:
        return "n/a" if part is None else f"{part:z.0%}"

    first = next(iter(entries.values()))
    gains = {(solved.reference, strategy): entry["reference_qaly_gain"] for strategy, entry in first.items()}
    gains |= {(name, s): entry["qaly_gain"] for name, own in entries.items() for s, entry in own.items()}
    rows = [
        [
            *keys,
            fixed(gain["qalys"]),
            share(gain["extrapolated_share"]),
            share(gain["after_progression_share"]),
        ]
        for keys, gain in gains.items()
    ]
    comparator = comparator_of(solved.model)
    caption = (
        f"The gain in discounted QALYs over {comparator}" if comparator else "Discounted QALYs"
    ) + ", and the shares of it that come after the follow-up and after progression."
    if any(not 0 <= (part or 0) <= 1 + 1e-9 for gain in gains.values() for part in list(gain.values())[1:]):
        caption += (
            " A share can be below 0% or above 100%, if QALYs are gained in one part and lost in another."
        )
    headers = [
        "Solver",
        "Strategy",
        "QALY gain" if comparator else "QALYs",
        "Extrapolated",
        "After progression",
    ]
    return ReportTable(
        "qaly_gain",
        caption,
        headers,
        rows,
        labels=2,
        data=lambda: divergence.qaly_gain,
        folded=len(rows) > _MOST_ROWS,
    )
