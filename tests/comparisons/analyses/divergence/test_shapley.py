from itertools import permutations

import numpy as np
import pytest

from comparisons.analyses.divergence.shapley import MOST_EXACT, shapley


def test_the_glove_game_gives_the_left_glove_two_thirds():
    shares = shapley(lambda m: (m[:, :1] & (m[:, 1:2] | m[:, 2:])).astype(float), 3)
    assert shares.values[:, 0] == pytest.approx([2 / 3, 1 / 6, 1 / 6])
    assert shares.errors is None


def test_exact_values_are_the_mean_over_every_order():
    worth = np.random.default_rng(1).normal(size=(32, 2))
    expected = np.zeros((5, 2))
    for order in permutations(range(5)):
        joined = 0
        for player in order:
            expected[player] += (worth[joined + 2**player] - worth[joined]) / 120
            joined += 2**player
    assert shapley(lambda m: worth[m @ 2 ** np.arange(5)], 5).values == pytest.approx(expected)


def test_sampled_orders_sum_to_the_whole_and_lie_near_the_closed_form():
    """The cube of a sum expands into products, each shared equally among the players in it."""
    sizes = np.arange(1.0, MOST_EXACT + 5)
    others, squares = sizes.sum() - sizes, (sizes**2).sum() - sizes**2
    expected = sizes**3 + 1.5 * (sizes**2 * others + sizes * squares) + sizes * (others**2 - squares)

    def game(members):
        return (members @ sizes)[:, None] ** 3

    shares = shapley(game, len(sizes))
    assert shares.values.sum() == pytest.approx(sizes.sum() ** 3)
    assert (np.abs(shares.values[:, 0] - expected) < 4 * shares.errors[:, 0]).all()
    assert (shares.errors[:, 0] < 0.05 * expected).all()
    assert (shapley(game, len(sizes)).values == shares.values).all()
