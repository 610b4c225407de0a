"""An audit in words: its verdict, and what was found."""

from collections.abc import Iterator, Sequence
from itertools import groupby

from comparisons.audit.conventions import Changes
from comparisons.audit.figure import MEASURES, Figure
from comparisons.audit.hazard_ratios import THE_MODEL, HazardRatio
from comparisons.audit.leads import leads
from comparisons.audit.limits import arms_cut_short, missing_totals
from comparisons.audit.result import AuditResult
from comparisons.audit.search import Attempt, Search
from comparisons.audit.soundness import unsummed
from comparisons.audit.traces import TraceGap
from comparisons.base_case.decisions import Increment
from comparisons.base_case.wording import fixed, icer_text, money
from structures.core.errors import listed, quoted
from structures.model.model import Model
from structures.submission.parts import other_columns


def headline(audit: AuditResult) -> str:
    """The verdict, and what a reader must know before relying on it."""
    totals, remarks = audit.search.totals, [_verdict(audit)]
    if totals is None:
        remarks += ["No totals were checked."] * (audit.verdict == "reproduced")
    elif missing := missing_totals(audit.search):
        remarks.append(f"No {listed(missing, 'or')} could be read from the totals.")
    if totals and totals.unread:
        remarks.append(f"Not read, and so not checked: {listed(map(quoted, totals.unread), most=4)}.")
    if failed := sum(check.status == "failed" for check in audit.trace_checks):
        remarks.append(f"The trace fails {failed} of the checks on any cohort.")
    return " ".join(remarks)


def _verdict(audit: AuditResult) -> str:
    search = audit.search
    what = "trace and totals" if search.totals else "trace"
    if audit.verdict == "reproduced":
        part = "" if search.covers(search.run.problem.timeline.cycles) else ", in the rows given"
        return f"Reproduced: the model file gives the submitted {what}{part}."
    if audit.verdict == "explained":
        options = "; or with ".join(str(attempt.changes) for attempt in search.explanations[:3])
        more = f"; or in {len(search.explanations) - 3} more ways" * (len(search.explanations) > 3)
        return f"Explained: the model file gives the submitted {what} only with {options}{more}."
    if search.cut_short:
        return f"Differs: {arms_cut_short(search)}."
    gap = search.declared.trace.first_gap
    if gap is None or search.trace_explanations:
        return "Differs: the trace can be reproduced, but no convention tried gives the totals."
    return f"Differs: the trace of {gap.strategy} parts from the model at {_when(gap, audit.model)}."


def details(audit: AuditResult) -> Iterator[str]:
    search, model = audit.search, audit.model
    yield from _wrong_columns(search)
    for attempt in search.explanations:
        yield f"With {attempt.changes}, the submission {_effects(attempt)}."
    if audit.verdict == "differs":
        yield from _differences(audit)
    if audit.verdict != "reproduced":
        yield from _icers(audit)
    yield from (check.message for check in audit.trace_checks if check.status == "failed")
    if audit.verdict == "reproduced":
        for strategy, step in search.run.decision.increments.items():
            yield f"{strategy} {_standing(step, model.currency)}."


def amounts(figure: Figure, currency: str) -> tuple[str, str]:
    """What was submitted, and what it should be."""

    def text(number: float | None, reading: str | None) -> str:
        if number is None:
            return reading or "none"
        return money(number, currency) if figure.measure in ("cost", "icer") else fixed(number, 4)

    return text(figure.submitted, figure.submitted_reading), text(figure.model, figure.model_reading)


def _wrong_columns(search: Search) -> Iterator[str]:
    if not (faulty := unsummed(search.run.problem.model, search.trace)):
        return
    read = listed(dict.fromkeys(quoted(header) for rows in faulty for header in rows.headers.values()))
    unread = list(dict.fromkeys(header for rows in faulty for header in rows.unread))
    text = f"The states, read from {read}, do not sum to the cohort, so no hazard ratio is drawn from them."
    yield f"{text} They may be the wrong columns. {other_columns(unread)}" if unread else text


def _effects(attempt: Attempt) -> str:
    return ", and ".join(change.effect for change in attempt.changes.each)


def _standing(step: Increment, currency: str) -> str:
    if step.icer is None:
        return "makes no difference" if step.reading == "no difference" else f"is {step.reading}"
    return f"has an ICER of {icer_text(step, currency)}"


def _when(gap: TraceGap, model: Model) -> str:
    unit = model.time_unit.removesuffix("s") if gap.time == 1 else model.time_unit
    return f"{gap.time:.6g} {unit} (cycle {gap.cycle})"


def _differences(audit: AuditResult) -> Iterator[str]:
    search, currency = audit.search, audit.model.currency
    closest = (search.trace_explanations or (search.declared,))[0]
    if gap := closest.trace.first_gap:
        widest = closest.trace.widest_gap
        places = max(3, 2 - int(f"{abs(gap.submitted - gap.model):e}".partition("e")[2]))
        yield (
            f"In row {gap.row}, {gap.state} is {gap.submitted:.{places}f} where the model has "
            f"{gap.model:.{places}f}. The widest gap is {abs(widest.submitted - widest.model):.2g} of the "
            f"cohort, in {widest.state} of {widest.strategy} at {_when(widest, audit.model)}."
        )
        yield from _departures(audit.implied_ratios)
        yield from _valuations(search.valuations)
        if search.valuations == []:
            yield from leads(search, closest)
        if audit.other_solver:
            yield f"The trace does match the solver {audit.other_solver}. If that is meant, name it."
        return
    for attempt in search.trace_explanations:
        yield f"The trace fits with {attempt.changes}."
    if search.cut_short and not all(figure.agrees for figure in closest.figures) and audit.totals_follow_rows:
        yield "The totals follow from the rows given, so they too leave out the rest of the short arm."
        return
    wrong = [figure for figure in closest.figures if not figure.agrees]
    for figure in (figure for figure in wrong if not _said_elsewhere(audit, figure, wrong)):
        submitted, own = amounts(figure, currency)
        source = "from the submitted rows" if figure.source == "trace" else "in the model"
        yield f"{figure.subject}, {MEASURES[figure.measure]}: {submitted} reported, {own} {source}."
    yield from leads(search, closest)


def _said_elsewhere(audit: AuditResult, figure: Figure, wrong: Sequence[Figure]) -> bool:
    """Whether an increment or an ICER is wrong only because the totals behind it are."""
    measures = {other.measure for other in wrong if not other.against}
    if figure.measure != "icer":
        return bool(figure.against) and figure.measure in measures
    if measures.isdisjoint(("cost", "qalys")) or "totals" not in audit.decisions or figure.submitted is None:
        return False
    step = audit.decisions["totals"].increments.get(figure.strategy)
    return bool(step and step.icer and abs(step.icer - figure.submitted) <= figure.tolerance)


def _valuations(options: Sequence[Changes] | None) -> Iterator[str]:
    if options == []:
        yield "The totals do not follow from the submitted trace either, under any convention tried."
    elif options and not options[0]:
        yield "The totals do follow from the submitted trace."
    elif options:
        yield f"The totals follow from the submitted trace only with {'; or with '.join(map(str, options))}."


def _departures(ratios: Sequence[HazardRatio]) -> Iterator[str]:
    for (strategy, against, endpoint), group in groupby(
        ratios, lambda r: (r.strategy, r.against, r.endpoint)
    ):
        windows = list(group)
        if not (apart := [window for window in windows if window.departs]):
            continue
        worst = max(apart, key=lambda window: abs(window.submitted - window.model))
        text = (
            f"From {apart[0].start:.3g} years, the hazard ratio of {strategy} against {against} for "
            f"{endpoint} is not as declared. It reaches {worst.submitted:.2f} where the model has "
            f"{worst.model:.2f}."
        )
        held, last = not windows[0].departs, windows[-1]
        waned = (
            held and last.departs and abs(last.submitted - 1) < abs(last.model - 1) and against != THE_MODEL
        )
        yield text + " That is how an undeclared waning looks." * waned


def _icers(audit: AuditResult) -> Iterator[str]:
    currency, declared = audit.model.currency, audit.search.run.decision
    source = "totals" if "totals" in audit.decisions else "trace"
    if (submitted := audit.decisions.get(source)) is None:
        return
    for strategy, step in declared.increments.items():
        theirs = submitted.increments[strategy]
        change = f" ({theirs.icer / step.icer - 1:+z.1%})" if theirs.icer and step.icer else ""
        yield (
            f"{strategy} {_standing(step, currency)} in the model file, and "
            f"{_standing(theirs, currency)} by the submitted {source}{change}."
        )
    if submitted.best != declared.best:
        yield f"That changes the decision, from {declared.best} to {submitted.best}."
