"""The findings of several solvers, merged into one for each cause."""

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence

from comparisons.base_case.solving import Solved
from structures.core.errors import listed
from structures.core.findings import NOTE, Finding


def by_cause(solved: Solved, found: Mapping[str, Iterable[Finding]]) -> Iterator[Finding]:
    """One finding for each code and severity, which names the solvers that it touches.

    A solver that fits poorly does not count, so whatever else is found in it is only a note.
    """
    causes: dict[tuple[str, str], dict[str, list[str]]] = {}
    for name, findings in found.items():
        for finding in dict.fromkeys(findings):
            aside = solved.runs[name].reports("poor_calibration") and finding.code != "poor_calibration"
            causes.setdefault((finding.code, NOTE if aside else finding.severity), {}).setdefault(
                name, []
            ).append(finding.message)
    for (code, severity), messages in causes.items():
        yield Finding(code, merged(messages), severity)


def merged(messages: Mapping[str, Sequence[str]]) -> str:
    """Solvers with the same messages are named together. Advice that ends every message is given once."""
    solvers: dict[tuple[str, ...], list[str]] = {}
    for name, own in messages.items():
        solvers.setdefault(tuple(own), []).append(name)
    sentences = {text: re.split(r"(?<=\.) (?=[A-Z])", text) for own in solvers for text in own}
    advice: list[str] = []
    while (
        all(len(each) > 1 for each in sentences.values())
        and len({each[-1] for each in sentences.values()}) == 1
    ):
        advice[:0] = {each.pop() for each in sentences.values()}
    facts = (
        f"{listed(names)}: {' '.join(s for text in own for s in sentences[text])}"
        for own, names in solvers.items()
    )
    return " ".join([*facts, *advice])
