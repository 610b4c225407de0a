"""Build a wheel that installs only `twintrace`, so that a user's own `solvers.py` cannot clash with ours.

The other three packages are copied inside `twintrace`, and each import of them gets that prefix.
An editable install runs the checkout as it is.
"""

import re
import shutil
import tempfile
from pathlib import Path

from hatchling.builders.hooks.plugin.interface import BuildHookInterface

NESTED = ("structures", "solvers", "comparisons")
MODULE = rf"(?:{'|'.join(NESTED)})(?:\.\w+)*"


def add_prefix(module: Path, package: Path) -> None:
    source = module.read_text("utf-8")
    if plain := re.search(rf"(?m)^ *import {MODULE}( as \w+)?$", source):
        raise ValueError(f"In {module.name}, write '{plain[0].strip()}' as 'from ... import ...'.")
    source = re.sub(rf"(?m)^( *from )(?={MODULE} import )", r"\1twintrace.", source)
    if module == package / "__init__.py":  # it also names modules in strings, to import them on first use
        source = re.sub(rf'(?<=": ")(?={MODULE}")', "twintrace.", source)
    module.write_text(source, "utf-8", newline="\n")


class NestPackages(BuildHookInterface):
    def initialize(self, version, build_data):
        self.folder = tempfile.TemporaryDirectory()
        if version == "editable":
            return
        package = Path(self.folder.name, "twintrace")
        litter = shutil.ignore_patterns("__pycache__", ".*")
        shutil.copytree(Path(self.root, "twintrace"), package, ignore=litter)
        for name in NESTED:
            shutil.copytree(Path(self.root, name), package / name, ignore=litter)
        for module in package.rglob("*.py"):
            add_prefix(module, package)
        build_data["force_include"][str(package)] = "twintrace"

    def finalize(self, version, build_data, artifact_path):
        self.folder.cleanup()
