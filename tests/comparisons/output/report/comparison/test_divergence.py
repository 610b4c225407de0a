import twintrace as tt
from comparisons.base_case.wording import money
from comparisons.output.report.blocks import Report
from comparisons.output.report.comparison import divergence
from comparisons.output.report.writing import write_report
from tests.comparisons.analyses.divergence.support import TRANSITIONS, chain, two_arms
from tests.models import three_states


def report(model, solvers):
    result = tt.compare(model, solvers)
    return result, Report("", "", [divergence.section(result)])


def test_the_page_shows_each_part_and_exports_it(tmp_path):
    result, found = report(two_arms(currency="£"), {"psm": tt.Partitioned(), "<b>$x_1$": tt.Markov()})
    tables = {table.name: table for table in found.tables}
    parts = result.divergence.by_transition
    assert tables["gap_by_transition"].rows[0][2:-1] == [money(x, "£", signed=True) for x in parts.nmb_gap]
    assert tables["gap_by_transition"].frame().equals(parts)
    assert all(len(table.frame()) for table in tables.values())
    write_report(found, tmp_path / "page.html")
    page = (tmp_path / "page.html").read_text(encoding="utf-8")
    assert page.count("<svg") == 2
    assert "&lt;b&gt;$x_1$" in page
    assert "<b>$x_1$" not in page


def test_an_identity_has_no_figures():
    _, found = report(two_arms(), {"psm": tt.Partitioned(), "twin": tt.Equivalent()})
    assert "There is no gap under the Markov copy" in found.sections[0].blocks[0].text
    assert not found.pictures
    assert divergence.section(tt.compare(two_arms(), {"psm": tt.Partitioned()})) is None


def test_one_strategy_shows_its_own_net_benefit():
    _, found = report(three_states(TRANSITIONS), {"forward": tt.Markov(), "reset": tt.Markov(clock="reset")})
    assert found.figures["gap_by_transition"].axes[0].get_xlabel() == "Gap in net benefit"


def test_many_transitions_run_down_the_page_and_share_a_colour():
    _, found = report(chain(5, horizon="3 years"), {"psm": tt.Partitioned(), "markov": tt.Markov()})
    table = next(table for table in found.tables if table.name == "gap_by_transition")
    assert table.headers == ["Solver", "Strategy", "Transition", "Part"]
    labels = [text.get_text() for text in found.figures["gap_by_transition"].legends[0].get_texts()]
    assert "Other transitions" in labels
