"""Whole-process times: help, the full trastuzumab report, and 30 years of weekly cycles on the reset clock.

python benchmarks/report.py
"""

import subprocess
import sys
import tempfile
import time
import tracemalloc
from pathlib import Path

import twintrace as tt

EXAMPLES = Path(tt.__file__).parent / "examples"


def best_of_three(work):
    seconds = []
    for _ in range(3):
        start = time.perf_counter()
        work()
        seconds.append(time.perf_counter() - start)
    return min(seconds)


def command(*arguments):
    with tempfile.TemporaryDirectory() as folder:
        subprocess.run(
            [sys.executable, "-m", "twintrace", *arguments], cwd=folder, capture_output=True, check=True
        )


def main():
    print(f"twintrace --help: {best_of_three(lambda: command('--help')):.2f} s (at most 0.5)")
    print(f"twintrace demo: {best_of_three(lambda: command('demo')):.2f} s (at most 5)")
    model = tt.load(EXAMPLES / "clocks.yaml").changed(horizon="30 years", cycle="1 week")
    seconds = best_of_three(lambda: tt.compare(model, ["reset"]))
    tracemalloc.start()
    tt.compare(model, ["reset"])
    peak = tracemalloc.get_traced_memory()[1] / 2**20
    print(f"30 years of weekly cycles, reset clock: {seconds:.3f} s and {peak:.1f} MiB (at most 1 and 100)")


if __name__ == "__main__":
    main()
