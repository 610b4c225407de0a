"""Which twintrace this process runs. Workers must run the same one, or their results would differ."""

import hashlib
from pathlib import Path

from structures.core.version import VERSION


def _source_hash() -> str:
    """Installs from a git URL can share a version number, so the code that computes results is hashed."""
    root, digest = Path(__file__).parents[2], hashlib.sha256()
    for package in ("structures", "solvers", "comparisons"):
        for module in sorted((root / package).rglob("*.py"), key=Path.as_posix):
            digest.update(module.read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()[:8]


BUILD = f"{VERSION} (code {_source_hash()})"
