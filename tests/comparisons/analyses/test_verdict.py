"""The verdict says what the numbers say."""

import re

import pytest

import twintrace as tt
from comparisons.analyses.verdict import verdict_of
from comparisons.base_case.solving import solve
from tests.models import example, exponential, three_states, weibull


def verdict(model, solvers, unsettled=False):
    return verdict_of(solve(model, solvers), [], [], unsettled=unsettled)


def test_a_threshold_between_the_icers_changes_the_decision():
    found = verdict(example("trastuzumab").changed(threshold=115_000), ["psm", "twin", "known share"])
    assert found.agree is False
    assert found.headline.startswith(
        "Structure changes the decision at ₹115,000 per QALY: psm and twin choose Trastuzumab; "
        "known share chooses Chemotherapy"
    )


def test_an_identity_is_never_counted_as_agreement():
    found = verdict(example("trastuzumab"), ["psm", "twin"])
    assert found.agree is None
    assert found.headline.startswith("The one structure tried chooses Trastuzumab")
    assert "identity" in found.details[-1]


def test_agreement_that_the_curves_do_not_settle():
    found = verdict(example("trastuzumab"), ["psm", "markov"], unsettled=True)
    assert found.agree is True
    assert found.headline.endswith("but the curves alone do not settle the decision.")


@pytest.mark.parametrize(
    ("ratio", "price", "words"),
    [
        (0.7, -10, "chooses B.*dominant"),
        (1.3, 10, "chooses A.*dominated"),
        (1.3, -90_000, "chooses B.*saved per QALY lost"),
    ],
)
def test_each_quadrant_is_put_in_its_own_words(ratio, price, words):
    strategies = {
        "A": {"curves": {"PFS": exponential(1), "OS": exponential(0.3)}},
        "B": {
            "curves": {"PFS": exponential(1), "OS": exponential(0.3 * ratio)},
            "costs": {"drug": {"upfront": price}},
        },
    }
    assert re.search(words, verdict(three_states(strategies=strategies), ["psm"]).headline)


def test_one_strategy_gives_the_range_of_its_results():
    curves = {"PF -> PD": exponential(0.4), "PF -> Dead": exponential(0.1), "PD -> Dead": weibull(2, 1.5)}
    found = tt.compare(three_states(curves)).verdict
    assert found.agree is None
    assert "no decision: A has life-years from" in found.headline


def test_agreement_that_a_plausible_assumption_overturns_says_so():
    model = example("trastuzumab")
    assert tt.compare(model, ["psm"]).verdict.headline.endswith("depends on how long the effect lasts.")
    assert "but" not in tt.compare(model.changed(threshold=400_000), ["psm"]).verdict.headline
