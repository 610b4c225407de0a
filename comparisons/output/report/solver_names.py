"""Warnings name solvers as the model file does, and tables name them in words. This ties the two together."""

import re
from collections.abc import Iterable, Iterator

from comparisons.base_case.solving import Solved
from comparisons.output.report.blocks import Text
from structures.core.errors import listed, quoted
from structures.core.findings import WARNING, Finding


def names_used(solved: Solved, findings: Iterable[Finding]) -> Iterator[Text]:
    text, meanings = " ".join(each.message for each in findings if each.severity == WARNING), {}
    text = text.replace(f"{listed(solved.runs)}:", "")  # a warning about every solver needs no key
    for name in sorted(solved.runs, key=len, reverse=True):
        text, found = re.subn(rf"(?<![\w-]){re.escape(name)}(?=[,.:)]| and )", "", text)
        if found and solved.titles[name] != name:
            meanings[name] = f"{quoted(name)} is {solved.called(name)}"
    if meanings and len(solved.runs) > 1:
        in_order = (meanings[name] for name in solved.runs if name in meanings)
        yield Text(f"In the warnings, {'; '.join(in_order)}.", "note")
