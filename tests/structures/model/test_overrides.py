import pytest
from attrs import frozen

import twintrace as tt
from structures.model.scenarios import scenario_model
from structures.modelfile.serialise import document
from tests.models import EXAMPLES, example, exponential, three_states


@pytest.fixture(scope="module")
def model():
    return example("trastuzumab")


@pytest.mark.parametrize("name", sorted(path.stem for path in EXAMPLES.glob("*.yaml")))
def test_restating_every_key_changes_nothing(name):
    keys = document(example(name))
    assert document(example(name).changed(**keys)) == keys


def test_nested_keys_are_merged_and_the_original_is_kept(model):
    before = document(model)
    new = document(
        model.changed(discount={"costs": "5%"}, utilities={"PD": 0.4}, states={"PF": {"utility": 0.7}})
    )
    assert new["discount"] == {"costs": 0.05, "effects": 0.03, "timing": "start"}
    assert new["states"] == {"PF": {"utility": 0.7}, "PD": {"utility": 0.4}, "Dead": {}}
    assert document(model) == before


def test_a_key_displaces_those_that_cannot_stand_beside_it(model):
    drug = {"curves": {"OS": exponential(0.1)}, "costs": {"trastuzumab": {"per_month": 10}}}
    new = document(
        model.changed(strategies={"Trastuzumab": drug}, solvers={"known share": {"method": "partitioned"}})
    )
    own = new["strategies"]["Trastuzumab"]
    assert own["curves"]["OS"] == exponential(0.1, hazard_ratio=[0.7])
    assert own["costs"]["trastuzumab"] == {"state": ["PF"], "per_month": 10, "until": "1 year"}
    assert new["solvers"]["known share"] == {"method": "partitioned"}


def test_none_removes_a_key(model):
    new = model.changed(costs={"monitoring": None}, follow_up=None, discount={"timing": None}, crossing=None)
    assert (list(new.costs), new.follow_up, new.discount.timing, new.crossing) == (
        ["progressed care"],
        None,
        "points",
        "cap",
    )


def test_a_transition_is_found_however_its_arrow_is_typed():
    new = three_states(curves={"PF -> PD": exponential(1)}).changed(
        strategies={"A": {"curves": {"PF→PD": {"hazard_ratio": 2}}}}
    )
    assert document(new)["strategies"]["A"]["curves"] == {"PF -> PD": exponential(1, hazard_ratio=[2])}


def test_a_users_own_solver_stays_the_same_object():
    @frozen
    class Mine:
        rate: float

    mine = Mine(1.0)
    new = three_states(solvers={"mine": mine, "fit": tt.Calibrated()}).changed(
        solvers={"fit": {"clock": "reset"}}
    )
    assert new.solvers["mine"] is mine and new.solvers["fit"]["clock"] == "reset"


def test_a_parameter_keeps_its_distribution_except_in_a_scenario():
    price = {"price": {"value": 10, "distribution": "gamma", "se": 1}}
    base = three_states(parameters=price, scenarios={"free": {"parameters": {"price": 0}}})
    assert base.changed(parameters={"price": 20}).parameters["price"].se == 1
    assert scenario_model(base, "free", {}).parameters["price"].value == 0


@pytest.mark.parametrize(
    ("lines", "line", "message"),
    [
        (["horizn: 5"], 1, "horizn: .*Did you mean 'horizon'"),
        (["horizon:"], 1, "horizon: Every model needs this key"),
        (["cycle: 1 month", "discount: {costs: 3.5}"], 2, "discount > costs: .*write 0.035"),
        (["costs:", "  monitorng: null"], 2, "costs > monitorng: .*Did you mean 'monitoring'"),
        (["utilities: {PDD: 0.5}"], 1, "utilities > PDD: .*Did you mean 'PD'"),
        (["parameters: {pric: 5}"], 1, "parameters > pric: Nothing uses"),
        (["solvers:", "  markov: {family: weibul}"], 2, "solvers > markov > family: .*'weibull'"),
        (["scenarios: {inner: {horizon: 5}}"], 1, "scenarios: A scenario cannot hold"),
        (["background: {table: nowhere.csv, column: f, age: 60}"], None, "nowhere.csv"),
        ([], 0, "changes nothing"),
    ],
)
def test_an_error_names_the_scenario_and_its_line(tmp_path, lines, line, message):
    text = (EXAMPLES / "trastuzumab.yaml").read_text(encoding="utf-8").split("\nscenarios:")[0]
    text += "\nscenarios:\n  what if:\n"
    (path := tmp_path / "model.yaml").write_text(
        text + "".join(f"    {own}\n" for own in lines), encoding="utf-8"
    )
    with pytest.raises(tt.InputError, match=message) as caught:
        _ = tt.compare(tt.load(path), ["psm"]).scenarios
    assert "what if" in str(caught.value)
    if line is not None:
        assert (caught.value.file, caught.value.line) == (str(path), text.count("\n") + line)
