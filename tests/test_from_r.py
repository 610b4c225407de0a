"""The code of docs/r.md is run in R, and its results are held against flexsurv's own."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from tests.test_docs import BLOCK, ROOT, run_yaml

RSCRIPT = os.environ.get("RSCRIPT") or shutil.which("Rscript")
MEASURE = """
set.seed(1)
arms <- data.frame(treated = 0:1)
theirs <- summary(fits$os, arms, type = "rmst", t = 25, se = TRUE, B = 2000, tidy = TRUE)
jsonlite::write_json(digits = NA, auto_unbox = TRUE, path = "measured.json", list(
  icer = result$solvers$psm$incremental$Trastuzumab$icer, columns = names(trace), theirs = as.list(theirs),
  mean = totals$life_years, se = as.vector(tapply(draws$life_years, draws$strategy, sd)[totals$strategy]),
  refusal = tryCatch(twintrace("compare", "no such.yaml"), error = conditionMessage)
))
"""


def has_packages():
    return not subprocess.call([RSCRIPT, "-e", "find.package(c('flexsurv', 'jsonlite'))"])


def test_the_page_runs_and_gives_the_mean_survival_of_flexsurv(tmp_path, monkeypatch):
    if not os.environ.get("RSCRIPT") and not (RSCRIPT and has_packages()):
        pytest.skip("needs R with flexsurv and jsonlite")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=os.pathsep)
    blocks = [
        (language, text) for _, language, text in BLOCK.findall((ROOT / "docs/r.md").read_text("utf-8"))
    ]
    for text in (text for language, text in blocks if language == "yaml"):
        run_yaml(text)
    Path("page.R").write_text(
        "".join(text for language, text in blocks if language == "r") + MEASURE, "utf-8"
    )
    subprocess.run([RSCRIPT, "page.R"], check=True)
    found = json.loads(Path("measured.json").read_text())
    assert (round(found["icer"]), found["columns"]) == (112006, ["years", "PF", "PD", "Dead"])
    assert found["mean"] == pytest.approx(found["theirs"]["est"], rel=1e-4)
    assert found["se"] == pytest.approx(found["theirs"]["se"], rel=0.08)
    assert "no such.yaml: There is no such file" in found["refusal"]
