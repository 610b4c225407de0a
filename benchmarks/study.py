"""Time a study of 200 trials as a whole process, and measure its memory as replicates grow in number.

Run `python benchmarks/study.py`. It exits with 1 if the study takes over 15 seconds, or if memory grows by
more than each replicate's rows of results, taken as 10 kB.
"""

import os
import subprocess
import sys
import tempfile
import time
import tracemalloc
from pathlib import Path

import twintrace as tt
from twintrace import study

TARGET_SECONDS = 15
MOST_BYTES_A_REPLICATE = 10_000
MODEL = """
format: 1
time_unit: years
horizon: 10 years
cycle: 1 year
threshold: 30000
states: {PF: {utility: 0.8}, PD: {utility: 0.55}, Dead: {}}
transitions: [PF -> PD, PF -> Dead, PD -> Dead]
strategies:
  Usual care:
    curves:
      PF -> PD: {weibull: {shape: 0.8, scale: 1.6}}
      PF -> Dead: {exponential: {rate: 0.1}}
      PD -> Dead: {weibull: {shape: 2, scale: 1.5}}
solvers:
  reset: {method: markov, clock: reset}
"""
OPTIONS = {"truth": "reset", "patients": 500, "follow_up": "3 years", "seed": 1}


def seconds_taken(model: Path) -> tuple[float, float]:
    """On the clock, and of CPU in all its processes (which Windows does not report)."""
    flags = [f"--{name.replace('_', '-')}={value}" for name, value in OPTIONS.items()]
    command = [
        sys.executable,
        "-m",
        "twintrace",
        "study",
        str(model),
        *flags,
        "--family=weibull",
        "--replicates=200",
        "--json",
    ]
    start, before = time.perf_counter(), os.times()
    subprocess.run(command, capture_output=True, check=True)
    return time.perf_counter() - start, sum(os.times()[2:4]) - sum(before[2:4])


def peak_bytes(model: Path, replicates: int) -> int:
    """In the process that gathers the results. Workers keep nothing between replicates."""
    loaded = tt.load(model)
    tracemalloc.start()
    study(loaded, replicates=replicates, workers=2, families="weibull", **OPTIONS).to_dict()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def main() -> int:
    with tempfile.TemporaryDirectory() as folder:
        model = Path(folder) / "model.yaml"
        model.write_text(MODEL, encoding="utf-8")
        clock, cpu = seconds_taken(model)
        print(f"200 trials: {clock:.1f} s, and {cpu:.1f} s of CPU (target {TARGET_SECONDS} s)")
        _, few, many = (peak_bytes(model, replicates) for replicates in (2, 300, 900))
    each = (many - few) / 600
    print(f"Peak memory: {few / 1e6:.1f} MB at 300 trials, {many / 1e6:.1f} MB at 900: {each:,.0f} B each")
    return int(clock > TARGET_SECONDS or each > MOST_BYTES_A_REPLICATE)


if __name__ == "__main__":
    sys.exit(main())
