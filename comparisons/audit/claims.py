"""Reported increments and ICERs beside the model's, for the two strategies that each compares."""

from collections.abc import Sequence
from functools import cached_property
from itertools import pairwise

from attrs import frozen

from comparisons.audit.figure import Figure, beside
from comparisons.audit.tolerances import Margins
from comparisons.base_case.decisions import Decision, increment
from structures.submission.headings import BASELINE, NEXT_BEST
from structures.submission.totals import Claim, SubmittedTotals

Names = tuple[str, str]  # a strategy, and the one that it is compared with
_EXTENDEDLY = "extendedly dominated"


def match_claims(totals: SubmittedTotals, decision: Decision, margins: Margins) -> list[Figure]:
    """Compare each increment and ICER, allowing that it was calculated from the rounded totals."""
    loose = {
        key: margin + (totals.figures[key].rounding if key in totals.figures else 0)
        for key, margin in margins.items()
    }
    table = _Claims(totals, decision, loose)
    return [table.figure(claim) for claim in table.made]


def icer_margin(
    decision: Decision, margins: Margins, strategy: str, other: str
) -> tuple[float, float] | None:
    """The ratio of increments, and how far the margins of the totals could move it, to first order."""
    new, old = decision.totals[strategy], decision.totals[other]
    if abs(gain := new.qalys - old.qalys) < 1e-12:
        return None
    ratio = (new.cost - old.cost) / gain
    cost, qalys = (margins[strategy, measure] + margins[other, measure] for measure in ("cost", "qalys"))
    return ratio, (cost + abs(ratio) * qalys) / abs(gain)


@frozen(eq=False)
class _Claims:
    totals: SubmittedTotals
    decision: Decision
    margins: Margins

    @cached_property
    def _starts(self) -> list[str]:
        """The model's comparator, and the strategy that the table begins with."""
        return list(dict.fromkeys([next(iter(self.decision.totals)), *self.totals.strategies[:1]]))

    @cached_property
    def made(self) -> list[Claim]:
        """The claims to check: all but the zeros that fill the comparator's row."""
        claims = self.totals.claims
        not_all_zero = {claim.strategy for claim in claims if not claim.number or claim.number.value}
        return [
            c for c in claims if c.strategy in not_all_zero or c.strategy not in self._starts or c.pair.new
        ]

    def figure(self, claim: Claim) -> Figure:
        if claim.measure != "icer":
            return self._beside(claim, self._pair_of_group(claim))
        figures = [self._beside(claim, pair) for pair in self._pairs_of_icer(claim)]
        return next((figure for figure in figures if figure.agrees), figures[0])

    def _pair_of_group(self, claim: Claim) -> Names:
        """The two strategies for which most of the increments in this claim's group agree."""
        group = [c for c in self._increments if (c.group, c.pair) == (claim.group, claim.pair)]
        pairs = self._named(claim) or [*self._usual(claim.strategy), *self._any(claim.strategy)]
        return max(pairs, key=lambda pair: sum(self._beside(each, pair).agrees for each in group))

    def _pairs_of_icer(self, claim: Claim) -> list[Names]:
        if named := self._named(claim):
            return named
        own = [self._pair_of_group(c) for c in self._increments if c.strategy == claim.strategy]
        reverse = any(new != claim.strategy for new, _ in own)
        if own and (claim.reading == "dominant" or (claim.reading and reverse)):
            return own
        usual = [*own, *self._usual(claim.strategy)]
        return usual if usual and claim.reading != "dominated" else [*usual, *self._any(claim.strategy)]

    @cached_property
    def _increments(self) -> list[Claim]:
        return [claim for claim in self.made if claim.measure != "icer"]

    def _named(self, claim: Claim) -> list[Names]:
        own, pair = claim.strategy, claim.pair
        if pair.new and pair.new not in (own, pair.old):
            return [(pair.new, pair.old or own)]
        if pair.basis == BASELINE:
            return _against(own, self._starts)
        if pair.basis != NEXT_BEST:
            return _against(own, [pair.old])
        neighbour = self.decision.frontier[own]
        return _against(own, [neighbour.against] if claim.number and neighbour.icer else self._before(own))

    def _before(self, strategy: str) -> list[str | None]:
        """The strategy before this one on the frontier, and the one above it in the table."""
        above = {below: name for name, below in pairwise(self.totals.strategies)}
        return [self.decision.frontier[strategy].against, above.get(strategy)]

    def _usual(self, strategy: str) -> list[Names]:
        """The pairs that a row usually compares. Some tables put the new drug's increments in the others."""
        empty = set(self.decision.totals) - {claim.strategy for claim in self.made}
        reverse = [(new, strategy) for new in empty if len(empty) == 1 and new != self._starts[0]]
        return [*_against(strategy, [*self._starts, *self._before(strategy)]), *reverse]

    def _any(self, strategy: str) -> list[Names]:
        return _against(strategy, list(self.decision.totals))

    def _beside(self, claim: Claim, pair: Names) -> Figure:
        (new, old), measure, totals = pair, claim.measure, self.decision.totals
        if claim.number is None:
            return self._beside_word(claim, pair)
        value, rounding = claim.number.value, claim.number.rounding
        if measure != "icer":
            ends = getattr(totals[new], measure), getattr(totals[old], measure)
            margin = self.margins[new, measure] + self.margins[old, measure] + 1e-9 * abs(ends[0])
            return beside(new, measure, value, ends[0] - ends[1], rounding + margin, old)
        if found := icer_margin(self.decision, self.margins, new, old):
            return beside(new, measure, value, found[0], rounding + found[1], old)
        return Figure(new, measure, value, None, rounding, value == 0, old)

    def _beside_word(self, claim: Claim, pair: Names) -> Figure:
        """Check a claim of dominance. Many tables write 'dominated' for extended dominance too."""
        (new, old), totals = pair, self.decision.totals
        status = self.decision.frontier[new].status
        loosely = claim.reading == "dominated" and status == _EXTENDEDLY and not claim.pair.old
        if claim.reading == _EXTENDEDLY or loosely:
            return Figure(new, "icer", None, None, 0, status == _EXTENDEDLY, None, claim.reading, status)
        step, sign = increment(totals[new], totals[old], 0), 1 if claim.reading == "dominant" else -1
        cost, qalys = (
            self.margins[new, measure] + self.margins[old, measure] for measure in ("cost", "qalys")
        )
        agrees = sign * step.cost <= cost and sign * step.qalys >= -qalys
        return Figure(new, "icer", None, step.icer, 0, agrees, old, claim.reading, step.reading)


def _against(strategy: str, others: Sequence[str | None]) -> list[Names]:
    return [(strategy, other) for other in dict.fromkeys(others) if other and other != strategy]
