"""Every command and code block in the docs is run, in order, in an empty folder.

A YAML block that starts with `# name.yaml` (or a CSV block after a line that ends in `name.csv`:) is written
to that file. Any other YAML block is merged into the trastuzumab example. test_from_r.py runs the R.
"""

import re
import shlex
from pathlib import Path

import pytest

from solvers.registry import METHODS
from structures.modelfile.schema import model_schema
from structures.modelfile.yaml_tree import parse
from tests.command_line import twintrace
from tests.models import example

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"(?:`([\w.-]+)`:\n\n)?^```(\w*)\n(.*?)^```$", re.DOTALL | re.MULTILINE)
every_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)


def run_command(line):
    command, _, output = line.partition(" > ")
    program, *words = shlex.split(command, comments=True)
    if program == "python":
        assert (
            ROOT / words[0]
        ).is_file()  # set-up and benchmarks: .ci/run runs the one, and timing is no test
        return
    assert program == "twintrace"
    done = twintrace(shlex.join(words))
    assert done.status == (1 if line.endswith("# exits 1") else 0), f"{line}\n{done.err}"
    if output:
        Path(output.split()[0]).write_text(done.out, "utf-8")


def run_yaml(text):
    if named := re.match(r"# ([\w.-]+\.yaml)\n", text):
        Path(named[1]).write_text(text, "utf-8")
    else:
        example("trastuzumab").changed(**parse(text)[0])


@every_page
def test_every_block_runs(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {"__name__": "__docs__"}
    for file_name, language, text in BLOCK.findall(page.read_text("utf-8")):
        if language == "console":
            for line in re.findall(r"(?m)^\$ (.*)", text.replace("\\\n", " ")):
                run_command(line)
        elif language == "python":
            exec(compile(text, page.name, "exec"), names)
        elif language == "yaml":
            run_yaml(text)
        elif language == "csv" and file_name:
            Path(file_name).write_text(text, "utf-8")
        else:
            assert language in ("text", "csv", "math") or (language, page.stem) == ("r", "r"), (
                f"a {language or 'bare'} block is never run"
            )


@every_page
def test_every_link_leads_somewhere(page):
    for target, _, anchor in re.findall(r"\]\((?!https?:)([^)#]*)(#([^)]*))?\)", page.read_text("utf-8")):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        if anchor:
            headings = re.findall(r"(?m)^#+ (.*)", linked.read_text("utf-8"))
            assert anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings], anchor


def keys_of(schema):
    if isinstance(schema, list):
        return {key for item in schema for key in keys_of(item)}
    if not isinstance(schema, dict):
        return set()
    own = schema.get("properties", {})
    return {*own, *keys_of([*own.values(), *(item for key, item in schema.items() if key != "properties")])}


def test_every_key_of_the_model_file_is_in_the_docs():
    code = " ".join(re.findall(r"`+([^`]+)`+", " ".join(page.read_text("utf-8") for page in PAGES)))
    assert keys_of(model_schema(METHODS)) - set(re.findall(r"\w+", code)) == set()
