"""The cheapest flows, in each step, that reproduce nested curves.

Curve i falls by the flow on every edge that leaves the first i + 1 states. That is a linear programme whose
matrix holds only runs of ones, so the simplex method solves it without rounding. One basis serves all the
steps for which it is feasible and optimal, and there are few of them.
"""

from collections.abc import Sequence

import numpy as np

from structures.core.arrays import Array

Span = tuple[int, int]
_THREE_STATES = {(0, 1), (0, 2), (1, 2)}
_NOBODY = 1e-15


def cheapest_flows(spans: Sequence[Span], events: Array, prices: Array) -> Array:
    """The flows `[edge, step]` that give each curve's fall `events[curve, step]` at the lowest cost.

    An edge's span is the places of its two ends in the order of the states, with death last.
    """
    solve = _closed_form if set(spans) == _THREE_STATES else by_simplex
    return solve(spans, events, prices)


def _closed_form(spans: Sequence[Span], events: Array, prices: Array) -> Array:
    """With three states, deaths without progression are either none or as many as the curves allow."""
    price = dict(zip(spans, prices, strict=True))
    direct = np.where(price[0, 2] < price[0, 1] + price[1, 2], events.min(axis=0), 0)
    flows = {(0, 1): events[0] - direct, (0, 2): direct, (1, 2): events[1] - direct}
    return np.array([flows[span] for span in spans])


def by_simplex(spans: Sequence[Span], events: Array, prices: Array) -> Array:
    curves = np.arange(len(events))
    crossed = np.array([(first <= curves) & (curves < last) for first, last in spans], dtype=float).T
    chain = [spans.index((curve, curve + 1)) for curve in range(len(events))]
    prices = prices / np.maximum(np.abs(prices).max(axis=0), 1e-300)
    flows, unsolved = np.zeros(prices.shape), np.arange(events.shape[1])
    while len(unsolved):
        basis, tableau = _optimal_basis(crossed, chain, events[:, unsolved[0]], prices[:, unsolved[0]])
        amounts, own = tableau[:, chain] @ events[:, unsolved], prices[:, unsolved]
        solved = (amounts >= -_NOBODY).all(axis=0) & (own - tableau.T @ own[basis] >= -1e-12).all(axis=0)
        solved[0] = True
        flows[np.ix_(basis, unsolved[solved])] = np.maximum(amounts[:, solved], 0)
        unsolved = unsolved[~solved]
    return flows


def _optimal_basis(crossed: Array, chain: list[int], events: Array, prices: Array) -> tuple[Array, Array]:
    """The simplex method with Bland's rule. It starts with every patient passing through every state."""
    basis, tableau, amounts = np.array(chain), crossed.copy(), events.copy()
    while len(cheaper := np.flatnonzero(prices - prices[basis] @ tableau < -1e-12)):
        column = tableau[:, cheaper[0]].copy()
        row = min(np.flatnonzero(column > 0), key=lambda each: (amounts[each], basis[each]))
        column[row] = 0
        touched = np.flatnonzero(column)
        tableau[touched] -= np.outer(column[touched], tableau[row])
        amounts -= column * amounts[row]
        basis[row] = cheaper[0]
    return basis, tableau
