"""The report in a real browser: offline, inside the page, with nothing overlapping and text as typed."""

import re
from itertools import pairwise

import networkx as nx
import pytest

import twintrace as tt
from tests.browser import browser, needs_chromium  # noqa: F401
from tests.models import example, three_states, weibull

pytestmark = needs_chromium

AWKWARD = "<script>alert(1)</script> $x_1$ [bold]"
SOLVERS = {"psm": tt.Partitioned(), "markov": tt.Calibrated()}
COLLISIONS = """() => [...document.querySelectorAll("figure svg")].flatMap(svg => {
    const frame = svg.getBoundingClientRect();
    const texts = [...svg.querySelectorAll("text")].filter(t => t.textContent.trim())
        .map(t => [t.textContent, t.getBoundingClientRect()]);
    const common = (a, b, low, high) => Math.min(a[high], b[high]) - Math.max(a[low], b[low]);
    const cut = texts.filter(([, r]) => common(r, frame, "left", "right") < r.width - 4
        || common(r, frame, "top", "bottom") < r.height - 4).map(([text]) => `${text} is cut off`);
    const crossed = texts.flatMap(([one, a], i) => texts.slice(0, i)
        .filter(([, b]) => common(a, b, "left", "right") > 4 && common(a, b, "top", "bottom") > 4)
        .map(([other]) => `${one} overlaps ${other}`));
    return [...cut, ...crossed].map(fault => `${svg.closest("figure").id}: ${fault}`);
})"""


def trial(states, strategies, **settings):
    *living, dead = states
    graph = nx.DiGraph([*pairwise(states), *((state, dead) for state in living)])
    endpoints = {f"Up to {state}": living[: i + 1] for i, state in enumerate(living)}
    declared = {
        name: {
            "curves": {e: weibull(1.2, 1.5 * (i + 1), hazard_ratio=0.9**k) for i, e in enumerate(endpoints)},
            "costs": {"drug": {"state": living[0], "per_year": 2500 * k**1.3}},
        }
        for k, name in enumerate(strategies)
    }
    return tt.Model(
        tt.Structure(graph, endpoints),
        strategies=declared,
        utilities={state: 0.85 - 0.1 * i for i, state in enumerate(living)},
        costs={"next line": {"entering": living[1], "amount": 4000}},
        horizon=15,
        cycle="3 months",
        follow_up=4,
        threshold=30000,
        **settings,
    )


def long_names():
    states = [
        "Progression-free, on first-line treatment",
        "Progressed disease with best supportive care",
        "Dead",
    ]
    strategies = ["Platinum doublet chemotherapy followed by pemetrexed maintenance", AWKWARD]
    model = trial(
        states,
        strategies,
        title=AWKWARD,
        currency="<i>$",
        parameters={"price": {"value": 9, "distribution": "gamma", "se": 1}},
    )
    solvers = dict(
        zip(
            ["The company's partitioned survival model, as submitted", "_$a^b$ <b>Markov"],
            SOLVERS.values(),
            strict=True,
        )
    )
    return tt.compare(
        model.changed(costs={"visits": {"state": states[0], "per_month": "price"}}), solvers, draws=50
    )


REPORTS = {
    "one strategy": lambda: tt.compare(three_states(follow_up=3), SOLVERS),
    "six strategies": lambda: tt.compare(
        trial(["PF", "PD", "Dead"], [f"Drug {c}" for c in "ABCDEF"]), SOLVERS
    ),
    "five states": lambda: tt.compare(
        trial(["First", "Second", "Third", "Palliative", "Dead"], ["Old", "New"]), SOLVERS
    ),
    "long names": long_names,
}


@pytest.mark.parametrize("name", REPORTS)
def test_the_report_reads_well(name, browser, tmp_path):  # noqa: F811
    result = REPORTS[name]()
    result.write_report(path := tmp_path / "report.html")
    page, requests, complaints = (
        browser.new_page(viewport={"width": 1280, "height": 800}, offline=True),
        [],
        [],
    )
    page.on("request", lambda request: requests.append(request.url))
    page.on("console", lambda message: complaints.append(message.text))
    page.goto(path.as_uri())
    assert ([url for url in requests if not url.startswith("data:")], complaints) == ([path.as_uri()], [])
    assert page.locator(".lead").first.text_content() == result.verdict.headline
    assert page.locator(".lead").first.bounding_box()["y"] < 400
    page.evaluate("document.querySelectorAll('section > details').forEach(section => section.open = true)")
    assert page.locator("figure svg").count() == len(result.figures)
    assert page.locator("script, i, td b").count() == 0
    assert page.evaluate("document.documentElement.scrollWidth") <= 1280
    assert page.evaluate(COLLISIONS) == []
    if name == "long names":
        assert page.title() == AWKWARD
        assert AWKWARD in page.locator("#figure-survival").text_content()
    assert page.pdf().startswith(b"%PDF")


def test_the_demo_is_short_and_fits_a_phone_and_two_sheets(browser, tmp_path):  # noqa: F811
    tt.compare(example("trastuzumab").changed(grid=False)).write_report(path := tmp_path / "report.html")
    page = browser.new_page(viewport={"width": 360, "height": 800}, offline=True)
    page.goto(path.as_uri())
    assert page.evaluate("document.documentElement.scrollWidth") <= 360
    assert page.evaluate(
        "[...document.querySelectorAll('.first-page .scroll')].every(e => e.scrollWidth <= 360)"
    )
    page.set_viewport_size({"width": 1280, "height": 800})
    assert len(page.inner_text("body").split()) <= 1200
    page.evaluate(
        "document.querySelectorAll('section:not(.first-page)').forEach(section => section.remove())"
    )
    assert len(re.findall(rb"/Type /Page\b", page.pdf(format="A4"))) in (1, 2)
