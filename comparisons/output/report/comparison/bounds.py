"""What the curves cannot settle: the range over every split, and over the death shares that fit."""

from collections.abc import Mapping
from functools import partial
from typing import Any

from comparisons.analyses.bounds import Bounds
from comparisons.analyses.bounds.death_shares import AS_GOOD
from comparisons.analyses.divergence.by_state import subjects_of
from comparisons.base_case.solving import Solved
from comparisons.base_case.wording import fixed, money, span
from comparisons.output.report.blocks import Block, Heading, Picture, ReportTable, Section, Text
from comparisons.output.report.comparison.bounds_figures import misfit_by_share, result_ranges
from comparisons.results.comparison import ComparisonResult

Found = Mapping[str, Any]


def section(comparison: ComparisonResult) -> Section | None:
    solved, bounds = comparison.solved, comparison.bounds
    if bounds is None:
        return None
    found = bounds.to_dict()
    wide = any(
        s[m][1] - s[m][0] >= 0.005 for s in found.get("strategies", {}).values() for m in ("cost", "nmb")
    )
    blocks: list[Block] = [Text(_opening(solved, found, wide=wide)), *map(Text, bounds.summary)]
    blocks += [Text(finding.message, "warning") for finding in bounds.warnings]
    if wide:
        blocks.append(_over_splits(solved, bounds, found))
    if found["calibrated"]:
        blocks += [Heading("Death shares that fit about equally well"), *_over_shares(solved, bounds, found)]
    if wide or found["calibrated"]:
        what = "incremental net benefit" if len(solved.model.compared) > 1 else "net benefit"
        caption = f"The range of {what} that the curves allow. Each mark is a structure's own result."
        blocks.append(Picture("bounds", caption, partial(result_ranges, solved, found, over_splits=wide)))
    effect = "could change" if bounds.doubts else "does not change"
    finding = f"The split of deaths between states {effect} the decision"
    if len(solved.model.compared) == 1 or not (wide or found["calibrated"]):
        effect = "changes" if wide or found["calibrated"] else "does not change"
        finding = f"The split of deaths between states {effect} the results"
    return Section("What the curves cannot settle", blocks, finding)


def _opening(solved: Solved, found: Found, *, wide: bool) -> str:
    structure = solved.model.structure
    if "strategies" not in found:
        why = structure.obstacle or "the curves cross"
        return f"There are no exact bounds over the splits of deaths, because {why}."
    if len(structure.transitions) == len(structure.living):
        return (
            "Each state has one way out, so the curves fix every move. There is no split of deaths to choose."
        )
    facts = "The survival curves fix how many patients are in each state, but not who moves where. "
    if wide:
        return facts + "Some costs or QALYs here depend on those moves, so they have a range."
    return facts + "That does not affect the PSM, or a Markov model that reproduces the curves exactly."


def _over_splits(solved: Solved, bounds: Bounds, found: Found) -> ReportTable:
    amount, several = partial(money, currency=solved.model.currency), len(solved.model.compared) > 1
    rows = []
    for strategy, own in found["strategies"].items():
        gain = found["incremental"].get(strategy)
        increments = [span(map(amount, gain[measure])) if gain else "" for measure in ("cost", "nmb")]
        rows.append(
            [strategy, span(map(amount, own["cost"])), span(map(fixed, own["qalys"])), *increments * several]
        )
    which = "every Markov model that reproduces" if found["exact"] else "the extreme splits that reproduce"
    curves = f"the curves of {solved.called(found['solver'])}" if found["solver"] else "the declared curves"
    return ReportTable(
        "bounds",
        f"The lowest and highest results over {which} {curves}. Each arm may have its own split.",
        ["Strategy", "Cost", "QALYs", *["Incremental cost", "INMB"] * several],
        rows,
        data=lambda: bounds.incremental if several else bounds.totals,
    )


def _over_shares(solved: Solved, bounds: Bounds, found: Found) -> list[Block]:
    return [
        Text(
            "The death share is the share of first events that are deaths. Each calibrated structure was "
            "fitted again in each arm, with that share fixed at values from 0 to 1. The misfit is the root "
            "mean square distance from the curves. A share fits about as well as the best if its misfit is "
            f"at most {AS_GOOD:g} larger. This is not a confidence interval. Structures that differ only in "
            "their death share have the same range."
        ),
        Picture(
            "death_shares",
            "The misfit at each death share. The line is thick where the share fits about as well as the "
            "best one.",
            partial(misfit_by_share, solved, found["calibrated"]),
        ),
        ReportTable(
            "death_shares",
            "The death shares that fit about equally well.",
            ["Solver", "Strategy", "Death share", "Least misfit"],
            [
                [name, arm, span(fixed(end, 2) for end in shares), fixed(min(own["profile"][arm]["rms"]), 4)]
                for name, own in found["calibrated"].items()
                for arm, shares in own["death_share"].items()
            ],
            labels=2,
            folded=True,
            data=lambda: bounds.death_shares,
        ),
        _calibrated_results(solved, bounds, found["calibrated"]),
    ]


def _calibrated_results(solved: Solved, bounds: Bounds, calibrated: Found) -> ReportTable:
    amount, several = partial(money, currency=solved.model.currency), len(solved.model.compared) > 1
    rows = []
    for name, own in calibrated.items():
        for index, strategy in enumerate(subjects_of(solved.model)):
            spans = own["incremental" if several else "strategies"][strategy]
            results = [
                span(map(fixed, spans["qalys"])),
                span(map(amount, spans["nmb" if several else "cost"])),
            ]
            choice = ["" if index else "yes" if own["rivals"] else "no"] * several
            rows.append(
                ["" if index else name, strategy, "" if index else fixed(own["rms"], 4), *results, *choice]
            )
    return ReportTable(
        "calibrated_ranges",
        "The results over the death shares that fit about equally well.",
        [
            "Solver",
            "Strategy",
            "Own misfit",
            *(["QALY gain", "INMB", "Choice can change"] if several else ["QALYs", "Cost"]),
        ],
        rows,
        labels=2,
        data=lambda: bounds.calibrated_incremental if several else bounds.calibrated_totals,
    )
