"""The verdict names its cause, from the counted solvers only."""

import re

import pytest

import twintrace as tt
from comparisons.output.report.comparison import divergence
from tests.models import example, exponential, three_states, two_states, weibull

ANCHORED = tt.Calibrated(first_death="hazard", anchor=True)
BOTH = {"psm": tt.Partitioned(), "anchored": ANCHORED}


def verdict(model, solvers=None):
    return tt.compare(model.changed(grid=False), solvers).verdict


def trial(pfs, os, ratios, price, **settings):
    new = {key: {"like": "Old", "hazard_ratio": k} for key, k in zip(("PFS", "OS"), ratios, strict=True)}
    strategies = {
        "Old": {"curves": {"PFS": pfs, "OS": os}},
        "New": {"curves": new, "costs": {"drug": {"upfront": price}}},
    }
    return three_states(strategies=strategies, **{"follow_up": 1.25, "threshold": 50_000, **settings})


def priced_between(model, solvers=BOTH):
    """The model with the drug priced halfway between what each solver would pay for it."""
    gains = tt.compare(model, solvers).incremental.qalys
    return model.changed(strategies={"New": {"costs": {"drug": {"upfront": 50_000 * gains.mean()}}}})


def test_a_threshold_between_the_icers_changes_the_decision():
    found = verdict(example("trastuzumab").changed(threshold=115_000), ["psm", "twin", "anchored shared"])
    assert (found.kind, found.agree, found.counted) == ("structure", False, ("psm", "anchored shared"))
    assert found.headline.startswith(
        "Structure changes the decision at ₹115,000 per QALY: the PSM chooses Trastuzumab, but"
    )
    low, high = found.range["Trastuzumab"]["nmb"]
    assert low < 0 < high
    assert "not a confidence interval" in found.details[0]


def test_an_identity_is_never_counted_as_agreement():
    found = verdict(example("trastuzumab"), ["psm", "twin"])
    assert (found.kind, found.agree, found.counted) == ("single", None, ("psm",))
    assert "not tested" in found.headline
    assert "identity" in found.details[-1]


def test_a_poor_fit_does_not_count_although_it_chooses_otherwise():
    solvers = {"psm": tt.Partitioned(), "wrong": tt.Calibrated(death_share=0.9)}
    result = tt.compare(
        priced_between(trial(weibull(1.1, 0.4), weibull(1.25, 1), (0.5, 0.86), 0), solvers), solvers
    )
    assert (result.verdict.kind, result.verdict.agree, result.verdict.counted) == ("single", False, ("psm",))
    assert any("does not count, because it fits the curves poorly" in each for each in result.verdict.details)
    assert result.scenarios.grid.query("solver == 'wrong'").poor_fit.all()


def test_a_calibration_of_one_curve_is_no_second_structure():
    found = verdict(
        two_states(exponential(0.3), follow_up=2), {"psm": tt.Partitioned(), "c": tt.Calibrated()}
    )
    assert found.counted == ("psm",)


def test_with_no_solver_counted_there_is_no_range():
    found = verdict(
        trial(weibull(1.1, 0.4), weibull(1.25, 1), (0.5, 0.86), 0), {"wrong": tt.Calibrated(death_share=0.9)}
    )
    assert (found.kind, found.counted, found.range) == ("single", (), {"New": {"nmb": None}})


def test_a_cheap_drug_is_chosen_under_every_structure():
    found = verdict(trial(weibull(1.1, 0.4), weibull(1.25, 1), (0.75, 0.86), 10), BOTH)
    assert (found.kind, found.agree) == ("agree", True)
    assert found.headline.endswith("both structures choose New.")


def test_a_loss_of_next_to_nothing_is_marginal():
    found = verdict(priced_between(trial(weibull(1.1, 0.4), weibull(1.25, 1), (0.75, 0.86), 0)), BOTH)
    assert (found.kind, found.agree) == ("marginal", False)
    assert "too close to call" in found.headline


def test_a_plateau_that_the_cap_removes_is_not_structure():
    model = trial(
        {**exponential(1.2), "cure": 0.2}, weibull(1.1, 2.2), (0.6, 0.7), 0, horizon=25, follow_up=2.5
    )
    model = priced_between(model)
    result = tt.compare(model.changed(grid=False), BOTH)
    lifted = tt.compare(model.changed(crossing="raise"), BOTH)
    assert (len(set(result.totals.query("best").strategy)), set(lifted.totals.query("best").strategy)) == (
        2,
        {"New"},
    )
    assert result.verdict.kind == "crossing"
    assert "They all choose New" in result.verdict.headline


def test_curves_in_different_units_are_inconsistent_only_within_a_known_follow_up():
    model = trial(exponential(0.48), exponential(0.96), (0.75, 0.95), 0)
    assert verdict(model, BOTH).kind == "inconsistent"
    assert "PFS lies up to 0.32 above OS" in verdict(model, BOTH).headline
    assert verdict(model.changed(follow_up=None), ["psm"]).kind == "single"


def test_agreement_that_another_split_overturns():
    costs = {"drug": {"transition": "PF -> PD", "amount": 7000}}
    model = trial(weibull(1.1, 0.4), weibull(1.25, 1), (0.75, 0.86), 0).changed(
        strategies={"New": {"costs": {"drug": None}}}
    )
    found = verdict(model.changed(strategies={"New": {"costs": costs}}), ["psm"])
    assert found.kind == "split"
    assert found.headline.startswith("The curves alone do not settle the decision")


@pytest.mark.parametrize(
    ("ratio", "price", "words"),
    [
        (0.7, -10, "chooses New.*dominant"),
        (1.3, 10, "chooses Old.*dominated"),
        (1.3, -90_000, "chooses New.*saved per QALY lost"),
    ],
)
def test_each_quadrant_is_put_in_its_own_words(ratio, price, words):
    found = verdict(trial(exponential(1), exponential(0.3), (1, ratio), price), ["psm"])
    assert re.search(words, str(found), re.DOTALL)


def test_one_strategy_gives_the_range_of_its_results():
    curves = {"PF -> PD": exponential(0.4), "PF -> Dead": exponential(0.1), "PD -> Dead": weibull(2, 1.5)}
    found = verdict(three_states(curves))
    assert (found.kind, found.agree) == ("single", None)
    assert re.search(r"no decision. A gives [\d.]+ to [\d.]+ life-years", found.headline)


def test_agreement_that_a_plausible_assumption_overturns_says_so():
    model = example("trastuzumab")
    assert tt.compare(model, ["psm"]).verdict.headline.endswith("change with how long the effect lasts.")
    assert "still" not in tt.compare(model.changed(threshold=400_000), ["psm"]).verdict.headline


def test_with_draws_the_headline_gives_the_interval_over_the_counted_structures():
    parameters = {"ratio": {"value": 0.86, "distribution": "lognormal", "sdlog": 0.1}}
    model = trial(
        weibull(1.1, 0.4), weibull(1.25, 1), (0.75, "ratio"), 4000, parameters=parameters, grid=False
    )
    result = tt.compare(model, {**BOTH, "wrong": tt.Calibrated(death_share=0.9)}, draws=200)
    benefits = result.psa.results.query("solver != 'wrong'").pivot(
        index=["solver", "draw"], columns="strategy", values="net_benefit"
    )
    gains, pooled = benefits.New - benefits.Old, result.verdict.pooled["New"]
    assert pooled["interval"] == pytest.approx(
        gains.quantile([0.025, 0.975], interpolation="midpoint"), rel=0.02
    )
    assert (pooled["nmb"], pooled["probability_best"]) == pytest.approx((gains.mean(), (gains > 0).mean()))
    assert f"95% interval {pooled['interval'][0]:,.0f} to" in result.verdict.headline


def test_agreement_in_the_base_case_is_qualified_where_the_draws_often_disagree():
    free = trial(weibull(1.1, 0.4), weibull(1.25, 1), (0.5, 0.86), 0, grid=False)
    low, high = sorted(50_000 * tt.compare(free, BOTH).incremental.qalys)
    parameters = {"price": {"value": low - 100, "distribution": "uniform", "range": [low - 600, high + 600]}}
    costs = {"New": {"costs": {"drug": {"upfront": "price"}}}}
    found = tt.compare(free.changed(parameters=parameters, strategies=costs), BOTH, draws=2000).verdict
    share = float(re.search(r"In ([\d.]+)% of the draws they choose differently", found.headline)[1]) / 100
    assert (found.kind, share) == ("agree", pytest.approx((high - low) / (high - low + 1200), abs=0.03))


def test_with_three_strategies_the_range_is_that_of_the_choice_against_its_nearest_rival():
    model = trial(weibull(1.1, 0.4), weibull(1.25, 1), (0.75, 0.86), 10, grid=False)
    dearer = {"curves": model.strategies["New"].curves, "costs": {"drug": {"upfront": 20}}}
    assert "Dearer against New" in verdict(model.changed(strategies={"Dearer": dearer}), BOTH).details[0]


def test_each_cause_is_one_finding_and_what_cannot_matter_is_a_note():
    barely = trial(weibull(1.3, 0.9), weibull(1.1, 2.2), (0.6, 0.7), 0, grid=False, split={"share": 0.6})
    found = [
        finding
        for finding in tt.compare(barely).warnings
        if finding.code in ("curves_cross", "split_clipped")
    ]
    assert [(finding.code, finding.severity) for finding in found] == [
        ("curves_cross", "note"),
        ("split_clipped", "note"),
    ]
    assert found[0].message.startswith("psm, equivalent, calibrated, calibrated reset, anchored,")
    paid = barely.changed(costs={"progression": {"entering": "PD", "amount": 500}})
    assert [f.severity for f in tt.compare(paid, ["psm"]).warnings if f.code == "split_clipped"] == [
        "warning"
    ]


def test_a_gap_that_the_other_crossing_rule_removes_is_not_blamed_on_a_transition():
    model = trial(
        {**exponential(1.2), "cure": 0.2}, weibull(1.1, 2.2), (0.6, 0.7), 0, horizon=25, follow_up=2.5
    )
    gap, left = (
        abs(tt.compare(model.changed(crossing=rule), BOTH).incremental.nmb.diff().iloc[1])
        for rule in ("cap", "raise")
    )
    result = tt.compare(model.changed(grid=False), BOTH)
    assert result.verdict.kind == "agree"
    assert re.search(f"Curves that cross cause .* {gap:,.0f} more .* by {left:,.0f} if", str(result.verdict))
    assert "main cause" not in str(result.verdict)
    assert not any("registry" in step for step in result.verdict.next_steps)
    assert divergence.section(result).finding == "Curves that cross cause most of the largest difference"


def test_a_gap_that_the_other_crossing_rule_leaves_is_traced_to_its_transition():
    model = trial(weibull(1, 0.9), weibull(1.5, 2), (0.6, 0.95), 0, grid=False, crossing="raise")
    result = tt.compare(model, BOTH)
    assert ("curves_cross", "warning") in [(each.code, each.severity) for each in result.warnings]
    assert result.divergence.summary[0] in result.verdict.details


def test_a_model_of_transitions_is_not_told_that_its_hazards_are_unknown():
    curves = {"PF -> PD": exponential(0.4), "PF -> Dead": exponential(0.1), "PD -> Dead": weibull(2, 1.5)}
    strategies = {"Old": {"curves": curves}, "New": {"curves": {**curves, "PF -> PD": exponential(0.2)}}}
    result = tt.compare(three_states(strategies=strategies, grid=False))
    assert "do not show whether New raises or lowers" in result.implied.summary[0]
    assert "do not show" not in str(result.verdict)
    assert not any("died without progressing" in step for step in result.verdict.next_steps)


def test_survivors_at_the_horizon_are_one_thing_to_check():
    found = verdict(example("trastuzumab"), ["psm"])
    assert sum("horizon" in step for step in found.next_steps) == 1


def test_dominance_under_every_structure_is_not_said_of_one_alone():
    found = verdict(trial(weibull(1.1, 0.4), weibull(1.25, 1), (0.5, 0.86), -10), BOTH)
    assert found.details[0].startswith("New is dominant. The incremental net benefit of New against Old")


def test_an_anchored_model_is_suggested_only_where_it_can_run():
    assert "Add a solver of another structure." in verdict(example("clocks"), ["forward"]).next_steps
