"""Time `twintrace fit` as a whole process on the colon trial, and the fits as patients grow in number.

Run `python benchmarks/fits.py`. It exits with 1 if the process takes over 3 seconds, or if the time for
each patient grows.
"""

import json
import statistics
import subprocess
import sys
import time
from pathlib import Path

import numpy as np

from twintrace import Patients, fit

COLON = Path(__file__).parent.parent / "twintrace" / "examples" / "colon.csv"
TARGET_SECONDS = 3
SIZES = (1_000, 10_000, 100_000)


def whole_process() -> tuple[int, float]:
    """The number of fits, and the median of five runs in seconds."""
    command, seconds = [sys.executable, "-m", "twintrace", "fit", str(COLON), "--json"], []
    for _ in range(5):
        start = time.perf_counter()
        run = subprocess.run(command, capture_output=True, check=True)
        seconds.append(time.perf_counter() - start)
    arms = json.loads(run.stdout)["arms"]
    return sum(len(fits) for curves in arms.values() for fits in curves.values()), statistics.median(seconds)


def one_arm(size: int) -> float:
    """Seconds for every fit to a simulated arm in which no two times are the same."""
    rng = np.random.default_rng(1)
    progress, die, after = rng.weibull(1.3, (3, size)) * [[1.5], [6], [1.2]]
    end = rng.uniform(2, 5, size)
    times = {"PFS": np.minimum(progress, die), "OS": np.where(die < progress, die, progress + after)}
    patients = Patients.from_arrays(
        {name: np.minimum(t, end) for name, t in times.items()}, {name: t < end for name, t in times.items()}
    )
    start = time.perf_counter()
    fit(patients)
    return time.perf_counter() - start


def main() -> int:
    count, seconds = whole_process()
    print(f"twintrace fit colon.csv --json: {count} fits in {seconds:.2f} s (target {TARGET_SECONDS} s)")
    each = []
    for size in SIZES:
        taken = one_arm(size)
        each.append(taken / size)
        print(f"{size:>7,} patients, 96 fits: {taken:6.2f} s, {each[-1] * 1e3:.2f} ms a patient")
    return int(seconds > TARGET_SECONDS or each[-1] > 1.25 * each[0])


if __name__ == "__main__":
    sys.exit(main())
