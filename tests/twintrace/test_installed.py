"""twintrace runs outside the checkout, beside a user's own modules that have the names of our packages."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
PACKAGES = ("structures", "solvers", "comparisons")
SCRIPT = """
import importlib, pkgutil
import twintrace as tt
import comparisons, solvers, structures

assert all(getattr(tt, name).__module__.startswith("twintrace.") for name in tt.__all__)
for module in pkgutil.walk_packages(tt.__path__, "twintrace."):
    importlib.import_module(module.name)
options = {"truth": "reset", "patients": 60, "follow_up": 3, "replicates": 2, "families": "exponential"}
study = tt.study(tt.load(tt.__path__[0] + "/examples/clocks.yaml"), workers=2, **options)
print(structures.OWNER, solvers.OWNER, comparisons.OWNER, study.replicates.replicate.nunique())
"""
WORKBENCH = """
import pathlib, threading, urllib.request
from twintrace.app.server import Workbench

workbench = Workbench(pathlib.Path("work"))
threading.Thread(target=workbench.serve, daemon=True).start()
visit = urllib.request.build_opener(urllib.request.ProxyHandler({})).open
for path, form in (("/", None), ("/static/workbench.js", None), ("/example", b"")):
    print(visit(workbench.address.replace("/?", path + "?"), form).status)
"""


def built(target, folder, ending):
    subprocess.run(
        [sys.executable, "-m", "hatchling", "build", "-t", target, "-d", folder], cwd=ROOT, check=True
    )
    return next(folder.glob(f"*{ending}"))


def install(site, *source):
    offline = ["--no-deps", "--no-index", "--no-build-isolation", "--disable-pip-version-check"]
    pip = [sys.executable, "-m", "pip", "install", "-q", "--no-compile"]
    subprocess.run([*pip, *offline, "--target", site, *source], check=True)
    return site


def files(package):
    return {path.relative_to(package): path.read_bytes() for path in package.rglob("*") if path.is_file()}


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    folder = tmp_path_factory.mktemp("wheel")
    return install(folder / "site", built("wheel", folder, ".whl"))


@pytest.fixture
def python(site, tmp_path):
    for name in PACKAGES:
        (tmp_path / f"{name}.py").write_text("OWNER = 'mine'")
    environment = os.environ | {"PYTHONPATH": str(site)}
    return lambda *arguments: subprocess.check_output(
        [sys.executable, "-B", *arguments], cwd=tmp_path, env=environment, encoding="utf-8"
    )


def test_the_wheel_installs_one_typed_package(site):
    assert {path.name for path in site.iterdir() if path.suffix != ".dist-info"} <= {"twintrace", "bin"}
    assert (site / "twintrace" / "py.typed").exists()


def test_the_demo_writes_its_report(python, tmp_path):
    python("-m", "twintrace", "demo")
    assert "112,006" in (tmp_path / "twintrace-demo.html").read_text("utf-8")


def test_a_script_imports_its_own_modules_and_runs_a_study_on_workers(python, tmp_path):
    (tmp_path / "script.py").write_text(SCRIPT)
    assert python("script.py").split() == ["mine", "mine", "mine", "2"]


def test_the_workbench_serves_its_pages_and_its_example(python):
    assert python("-c", WORKBENCH).split() == ["200"] * 3


def test_a_source_archive_installs_the_same_files(site, tmp_path):
    other = install(tmp_path / "site", built("sdist", tmp_path, ".tar.gz"))
    assert files(other / "twintrace") == files(site / "twintrace")


def test_a_git_url_installs_the_nested_packages(tmp_path):
    if not (shutil.which("git") and (ROOT / ".git").exists()):
        pytest.skip("this copy is not a git checkout")
    site = install(tmp_path / "site", f"git+{ROOT.as_uri()}")
    assert all((site / "twintrace" / name).is_dir() and not (site / name).exists() for name in PACKAGES)


def test_an_editable_install_points_at_the_checkout(tmp_path):
    site = install(tmp_path / "site", "-e", ROOT)
    assert [Path(link.read_text().strip()) for link in site.glob("*.pth")] == [ROOT.resolve()]
    assert not (site / "twintrace").exists()
