"""A real browser goes from two pictures to a Word report, which the command line then reproduces."""

import docx
import pytest
from playwright.sync_api import expect

import twintrace as tt
from tests.browser import browser, needs_chromium  # noqa: F401
from tests.command_line import twintrace
from tests.twintrace.app.visitor import COLON, EXAMPLES, PICTURES

pytestmark = needs_chromium
TWO_STRUCTURES = "solvers: {psm: {method: partitioned}, markov: {method: calibrated}}\n"
PATIENCE = 180_000


def trace_figure(page, endpoint):
    """With the mouse on whole pixels of the screen, as a person's is."""
    given = COLON["figures"][endpoint]
    page.set_input_files("input[type=file]", PICTURES / f"colon-{endpoint.lower()}.png")
    expect(page.locator("#prompt")).to_contain_text("first tick mark")
    box = page.locator("#sheet").bounding_box()
    scale = box["width"] / int(page.get_attribute("#sheet", "data-width"))
    for pixel in given["clicks"].values():
        x, y = ((float(value) + 0.5) * scale for value in pixel.split(","))
        page.mouse.click(round(box["x"] + x), round(box["y"] + y))
    expect(page.locator("#magnifier")).to_be_visible()
    for name, value in given["typed"].items():
        page.focus(f"[name='{name}']")
        page.keyboard.type(value)
    page.keyboard.press("Enter")
    expect(page.get_by_role("status")).to_contain_text("This figure is in the model", timeout=PATIENCE)
    press(page, "link", "Next")


def press(page, role, name):
    page.get_by_role(role, name=name).first.press("Enter")


def test_from_two_pictures_to_a_word_report(browser, start, folder, tmp_path):  # noqa: F811
    patients = tt.load(EXAMPLES / "colon.yaml").changed(within_cycle="trapezoid")
    true = tt.compare(patients, ["psm"]).totals.set_index("strategy").life_years
    workbench, requests, complaints = start(), [], []
    page = browser.new_page(viewport={"width": 1366, "height": 700})
    page.set_default_timeout(PATIENCE)
    page.on("request", lambda request: requests.append(request.url))
    page.on("pageerror", lambda error: complaints.append(error))
    page.on("console", lambda message: complaints.append(message.text))
    page.goto(workbench.address)
    page.get_by_label("The arms").fill("\n".join(COLON["arms"]))
    press(page, "button", "Start")
    page.wait_for_url("**/evidence?*")
    trace_figure(page, "PFS")
    page.wait_for_url("**/figure/1?*")
    trace_figure(page, "OS")

    for endpoint in ("PFS", "OS"):
        page.locator(f"[name={endpoint}][value=lognormal]").press("Space")
    press(page, "button", "Save, and go on")
    source = page.get_by_label("The model file")
    source.fill(source.input_value() + TWO_STRUCTURES)
    with page.expect_navigation():
        press(page, "button", "Check and save")
    page.get_by_label("Care after progression").fill("1000")
    page.get_by_label("Treatment, a month").last.fill("750")
    page.get_by_label("Treatment stops after").last.fill("1 year")
    page.wait_for_event("response", lambda response: response.status == 204)
    page.reload()
    expect(page.get_by_label("Treatment stops after").last).to_have_value("1 year")
    press(page, "button", "get the verdict")
    with page.expect_download() as download:
        press(page, "link", "Word")
    download.value.save_as(word := tmp_path / "report.docx")

    result = twintrace("compare --json", folder / "model.yaml").json
    psm = result["solvers"]["psm"]
    icer = f"{psm['incremental']['Chemotherapy']['icer']:,.0f}"
    assert icer in [cell.text for row in docx.Document(word).tables[0].rows for cell in row.cells]
    expect(page.frame_locator("iframe").locator("table").first).to_contain_text(icer)

    assert {name: psm["strategies"][name]["life_years"] for name in true.index} == pytest.approx(
        dict(true), rel=0.03
    )

    page.get_by_label("Random draws").fill("1000000")
    page.keyboard.press("Enter")
    expect(page.get_by_role("status")).to_contain_text("Running the draws", timeout=PATIENCE)
    press(page, "button", "Cancel")
    expect(page.get_by_role("alert")).to_contain_text("cancelled")
    assert [url for url in requests if not url.startswith((f"http://{workbench.host}/", "data:"))] == []
    assert complaints == []
