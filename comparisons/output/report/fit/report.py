"""The page that `twintrace fit --report` writes."""

from functools import partial

from comparisons.output.report.blocks import (
    Block,
    Heading,
    Picture,
    Report,
    ReportTable,
    Section,
    Text,
    methods_paragraph,
    warning_blocks,
)
from comparisons.output.report.fit.figures import arms_figure, fits_figure
from comparisons.output.report.fit.tables import (
    family_advice,
    hazard_ratio_rows,
    parameters_text,
    ranking_rows,
    ranking_title,
    reading_note,
)
from structures.core.errors import listed
from structures.core.version import VERSION
from structures.evidence.fitting.ranking import Fits, Ranking

_BEYOND = 3


def report_of_fits(fits: Fits, source: str) -> Report:
    curves = dict.fromkeys(ranking.curve for ranking in fits)
    sections = [
        Section(
            curve, _curve(fits, [ranking for ranking in fits if ranking.curve == curve], f"curve{number}")
        )
        for number, curve in enumerate(curves, 1)
    ]
    methods = Section("Methods", methods_paragraph(_paragraph(fits)))
    title = f"Survival curves fitted to {source}"
    return Report(
        title, "Which curve should the model use?", [Section("Summary", _summary(fits)), *sections, methods]
    )


def _paragraph(fits: Fits) -> str:
    shapes = [fit.shape for fit in next(iter(fits)).fits]
    curves = listed(dict.fromkeys(ranking.curve for ranking in fits), most=99)
    return (
        f"We fitted survival curves to {curves} by maximum likelihood, with twintrace {VERSION}. The arms "
        "were fitted "
        f"{'together' if shapes[0].joint else 'separately'}{', with a cured fraction' * shapes[0].cure}. "
        f"The families were {listed(sorted({shape.family for shape in shapes}), most=99)}. We ranked them "
        f"by {fits.by.upper()}, and plotted them against the Kaplan-Meier curves and the smoothed hazards."
    )


def _summary(fits: Fits) -> list[Block]:
    best: list[list[str]] = []
    for ranking in fits:
        sound = [fit for fit in ranking.fits if fit.ok]
        close = [f.shape.family for f in sound[1:] if getattr(f, fits.by) < getattr(sound[0], fits.by) + 2]
        first = sound[0].shape.family if sound else "none is sound"
        arm = "" if best and ranking.curve != next(iter(fits)).curve else ranking.arm
        best.append([arm, ranking.curve, first, ", ".join(close), f"{round(ranking.sample.events, 1):,}"])
    blocks: list[Block] = [
        Text(reading_note(fits)),
        Text("A rank says how well a curve fits the data. It says nothing of the time beyond them.", "note"),
        ReportTable(
            "best",
            f"The family of lowest {fits.by.upper()}, and those within 2 of it, which fit about as well.",
            ["Arm", "Curve", "Best", "About as good", "Events"],
            best,
            labels=4,
        ),
    ]
    blocks += [Text(advice) for advice in [family_advice(fits)] if advice]
    headers, rows = hazard_ratio_rows(fits)
    if rows:
        caption = "Cox hazard ratios. A small p is evidence that a curve's ratios change over time."
        blocks.append(ReportTable("hazard_ratios", caption, headers, rows, labels=2))
    return blocks + warning_blocks(fits.warnings)


def _curve(fits: Fits, rankings: list[Ranking], name: str) -> list[Block]:
    unit = (fits.time_unit or "time").capitalize()
    blocks: list[Block] = []
    if len(rankings) > 1 and any(ranking.sample.events for ranking in rankings):
        caption = "Each arm as observed. The lines on the right are parallel if hazards are proportional."
        blocks.append(Picture(name, caption, partial(arms_figure, rankings, unit)))
    for number, ranking in enumerate(rankings, 1):
        blocks += [Heading(ranking_title(ranking)), *_arm(fits, ranking, f"{name}_arm{number}", unit)]
    return blocks


def _arm(fits: Fits, ranking: Ranking, name: str, unit: str) -> list[Block]:
    if not ranking.sample.events:
        return [Text("There are no events, so nothing can be fitted.")]
    last = fits.patients.follow_up
    horizon = fits.horizon if fits.horizon > last else _BEYOND * last
    caption = (
        "The best fits are in colour, in order. The band is the Kaplan-Meier curve's 95% limits. "
        "The observed hazard is smoothed, and drawn while at least 10 patients are at risk."
    )
    if ranking.sample.entry.any():
        caption += " Few are at risk early on this clock, which unsettles survival: judge by the hazard."
    headers, rows, notes = ranking_rows(fits, ranking)
    estimates = [[fit.shape.family, parameters_text(fit)] for fit in ranking.fits if fit.ok]
    return [
        Picture(name, caption, partial(fits_figure, ranking, horizon, unit)),
        ReportTable(name, "The sound fits, best first.", headers, rows),
        *(Text(note, "note") for note in notes),
        ReportTable(
            f"{name}_parameters",
            "Their parameters, with 95% limits.",
            ["Family", "Parameters"],
            estimates,
            labels=2,
            folded=True,
        ),
    ]
