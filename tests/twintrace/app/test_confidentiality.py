"""Each rule that keeps trial data on the user's machine, against a running server."""

import ast
import re
import subprocess
import sys
from pathlib import Path
from urllib.request import ProxyHandler, build_opener

import pytest

import twintrace as tt
from tests.twintrace.app.visitor import EXAMPLES, PICTURES, Visitor
from twintrace.app import server

APP = Path(server.__file__).parent
LIFE_TABLE = "age,rate\n" + "".join(f"{age},0.01\n" for age in range(100))
MARKUP = '<b onclick="x">{{7*7}}</b>'


def every_route(user):
    fill = {"index": "0", "kind": "report", "view": "trace", "suffix": "html", "filename": "workbench.js"}
    for rule in user.workbench._app.url_map.iter_rules():
        path = re.sub(r"<(?:[^>]*:)?(\w+)>", lambda found: fill[found[1]], rule.rule)
        yield path, {} if "POST" in rule.methods else None


def test_it_listens_on_loopback_with_a_new_port_and_token(user, tmp_path):
    other = server.Workbench(tmp_path / "other")
    other.server.server_close()
    assert user.workbench.server.socket.getsockname()[0] == "127.0.0.1"
    assert other.host != user.workbench.host
    assert other.token != user.workbench.token and len(other.token) >= 32


def test_the_command_prints_one_address_and_logs_no_token(tmp_path):
    command = [sys.executable, "-m", "twintrace", "app", tmp_path, "--no-browser"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as running:
        try:
            address = running.stdout.readline().strip()
            assert re.fullmatch(r"http://127\.0\.0\.1:\d+/\?token=[\w-]{32}", address)
            assert b"Start a model" in build_opener(ProxyHandler({})).open(address).read()
        finally:
            running.terminate()
        assert "token" not in "".join(running.communicate())
    assert list(tmp_path.iterdir()) == []


def test_every_route_needs_the_token(user):
    user.example("trastuzumab")
    routes = list(every_route(user))
    assert len(routes) > 20
    for path, values in routes:
        for address in (path, user.address(path, token="wrong"), user.address(path, token="é")):
            answer = user.send(address, values)
            assert answer.status == 403 and user.workbench.token not in answer.page, path


@pytest.mark.parametrize(
    "headers",
    [
        {"Host": "other.example"},
        {"Host": "localhost"},
        {"Origin": "http://other.example"},
        {"Origin": "http://127.0.0.1"},
        {"Origin": "null"},
        {"Sec-Fetch-Site": "cross-site"},
        {"Sec-Fetch-Site": "same-site"},
    ],
)
def test_another_host_name_or_origin_is_refused_even_with_the_token(user, headers):
    assert user.send(user.address("/"), headers=headers).status == 403
    assert user.send(user.address("/new"), {"arms": "A"}, headers).status == 403
    assert list(user.folder.iterdir()) == []


@pytest.mark.parametrize(
    "lines",
    [
        "background: {table: FILE, column: rate, age: 60}",
        "tables: {rate: {table: FILE, key: age, column: rate}}",
        "data: {patients: FILE, time_unit: days}",
        "curves: {PF -> PD: {table: FILE}}",
    ],
)
@pytest.mark.parametrize("way", ["parent", "absolute", "link"])
def test_a_model_cannot_read_outside_the_folder(user, lines, way, tmp_path):
    (outside := tmp_path / "outside.csv").write_text(LIFE_TABLE)
    if way == "link":
        try:
            (user.folder / "link.csv").symlink_to(outside)
        except OSError:
            pytest.skip("this account cannot make links")
    named = {"parent": "../outside.csv", "absolute": f"'{outside}'", "link": "link.csv"}[way]
    path = user.example("trastuzumab")
    path.write_text(path.read_text("utf-8") + lines.replace("FILE", named), "utf-8")
    assert re.search("outside the folder.*Copy the file into it", user.get("/evidence").error)


def test_nor_can_a_scenario_whose_table_is_read_only_during_the_calculation(user, tmp_path):
    (tmp_path / "outside.csv").write_text(LIFE_TABLE)
    path = user.example("trastuzumab")
    scenario = "scenarios: {older: {background: {table: ../outside.csv, column: rate, age: 60}}}"
    path.write_text(path.read_text("utf-8").partition("  twin:")[0] + scenario, "utf-8")
    assert "outside the folder" in user.run("/verdict", "report").error


def test_the_limit_on_files_ends_with_its_block(tmp_path):
    with tt.confined_to(tmp_path), pytest.raises(tt.InputError, match="outside the folder"):
        tt.read_picture(PICTURES / "colon-os.png")
    result = tt.compare(tt.load(EXAMPLES / "trastuzumab.yaml"), ["psm"])
    with tt.confined_to(tmp_path / "inner"), pytest.raises(tt.InputError, match="outside the folder"):
        result.write_excel(tmp_path / "results.xlsx")
    assert list(tmp_path.iterdir()) == []


def test_no_address_or_form_reaches_outside_the_folder(user, tmp_path):
    (outside := tmp_path / "outside.yaml").write_text("format: 1\ntitle: Confidential")
    for name in ("../outside.yaml", str(outside)):
        answer = Visitor(user.workbench, name).get("/model")
        assert "Copy the file into the folder" in answer.error and "Confidential" not in answer.page
    user.new()
    (tmp_path / "colon.csv").write_bytes((EXAMPLES / "colon.csv").read_bytes())
    assert "outside" in user.submit("/patients", "patients", {"patients": "../colon.csv"}).error


def test_an_upload_stays_in_the_folder_and_replaces_nothing(user, tmp_path):
    user.new()
    (user.folder / "figure.png").write_bytes(b"mine")
    picture = (PICTURES / "colon-os.png").read_bytes()
    for name in ("../figure.png", "..\\..\\figure.png", str(tmp_path / "figure.png")):
        assert user.send(user.address("/figure/0/upload"), {}, file=(name, picture)).status == 200
    assert "cannot be used" in user.send(user.address("/figure/0/upload"), {}, file=("numpy.py", b"")).error
    assert [path.name for path in tmp_path.iterdir()] == ["work"]
    assert (user.folder / "figure.png").read_bytes() == b"mine"
    assert (user.folder / "figure-2.png").read_bytes() == picture


def test_an_upload_that_is_too_large_is_refused(user):
    user.new()
    size = {"Content-Length": str(server.MOST_UPLOAD_MB * 10**6 + 1)}
    answer = user.send(user.address("/figure/0/upload"), {}, size, ("large.png", b""))
    assert (answer.status, "limit on an upload is 50 MB" in answer.error) == (413, True)


def test_users_text_stays_text_and_pages_name_no_other_site(user):
    user.new(f"{MARKUP}\nNew")
    user.send(user.address("/figure/0/upload"), {}, file=("a.png", (PICTURES / "colon-os.png").read_bytes()))
    for path in ("/evidence", "/figure/0", "/published", "/model"):
        answer = user.get(path)
        assert "{{7*7}}&lt;/b&gt;" in answer.page and "<b onclick" not in answer.page
        assert "default-src 'none'" in answer.headers["Content-Security-Policy"]
    shipped = [*APP.glob("templates/*"), *APP.glob("static/*")]
    assert [
        path.name for path in shipped if re.search(r"https?:|\|\s*safe|innerHTML", path.read_text("utf-8"))
    ] == []


def test_the_workbench_uses_only_public_names():
    nodes = [node for path in APP.glob("*.py") for node in ast.walk(ast.parse(path.read_text("utf-8")))]
    modules = {node.module for node in nodes if isinstance(node, ast.ImportFrom)}
    ours = ("structures", "solvers", "comparisons", "twintrace")
    assert {m for m in modules if m.startswith(ours) and not m.startswith("twintrace.app")} == set()
    used = {n.attr for n in nodes if isinstance(n, ast.Attribute) and getattr(n.value, "id", "") == "tt"}
    assert "digitise" in used and used <= set(dir(tt))
