"""Shapley values: what each player adds when it joins, averaged over the orders of joining."""

from collections.abc import Callable
from math import comb

import numpy as np
from attrs import frozen

from structures.core.arrays import Array

MOST_EXACT = 8
LARGE = 16
_COALITIONS = 1024
_FEWEST_PAIRS = 2

Game = Callable[[Array], Array]


@frozen(eq=False)
class Shares:
    """`values[player, outcome]`. Where `orders` were sampled, `errors` are their standard errors."""

    values: Array
    errors: Array | None = None
    orders: int | None = None


def shapley(game: Game, players: int) -> Shares:
    """`game(members[coalition, player])` gives `worth[coalition, outcome]`. It is called once."""
    return _exact(game, players) if players <= MOST_EXACT else _sampled(game, players)


def _exact(game: Game, players: int) -> Shares:
    members = (np.arange(2**players)[:, None] >> np.arange(players)) & 1 == 1
    worth = game(members)
    weights = np.array([1 / (players * comb(players - 1, size)) for size in range(players)])
    values = np.zeros((players, worth.shape[1]))
    for player in range(players):
        without = np.flatnonzero(~members[:, player])
        added = worth[without + 2**player] - worth[without]
        values[player] = weights[members[without].sum(axis=1)] @ added
    return Shares(values)


def _sampled(game: Game, players: int) -> Shares:
    """Each order is paired with its reverse, which makes every effect of two players exact."""
    coalitions = _COALITIONS if players <= LARGE else _COALITIONS // 4
    pairs, random = max(coalitions // (2 * players), _FEWEST_PAIRS), np.random.default_rng(0)
    places = np.array([random.permutation(players) for _ in range(pairs)])
    places = np.vstack([places, players - 1 - places])
    members = places[:, None, :] < np.arange(players + 1)[:, None]
    distinct, index = np.unique(members.reshape(-1, players), axis=0, return_inverse=True)
    worth = game(distinct)[index.ravel()].reshape(2 * pairs, players + 1, -1)
    added = np.take_along_axis(np.diff(worth, axis=1), places[:, :, None], axis=1)
    by_pair = (added[:pairs] + added[pairs:]) / 2
    return Shares(by_pair.mean(axis=0), by_pair.std(axis=0, ddof=1) / np.sqrt(pairs), 2 * pairs)
