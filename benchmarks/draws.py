"""Time and peak memory of the draws, on the bundled model of 1,560 weekly cycles.

    python benchmarks/draws.py [--quick] [--rivals PYTHON]

The realistic model is the same with a life table and an effect that wanes after the follow-up.
The floor is the time that one NumPy thread needs just to evaluate the model's four curves in every draw.
Times are CPU seconds on one worker.
Each figure comes from a process of its own. A time covers sampling, solving and every analysis of the draws,
but not start-up or the base case. heormodel and pyheor are timed where PYTHON (by default this one) has them.
"""

import argparse
import json
import os
import platform
import subprocess
import sys
import time
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np

CYCLES, WEEK = 1560, 7 / 365.25
SOLVERS = ("psm", "twin", "markov", "semi-markov")
ANCHORED = {"method": "calibrated", "first_death": "hazard", "anchor": True, "death_share": 0.25}
MORE_SOLVERS = {"anchored": ANCHORED, "anchored reset": ANCHORED | {"family": "weibull", "clock": "reset"}}
REALISTIC = "realistic "
MODEL = Path(__file__).parents[1] / "twintrace" / "examples" / "uncertainty.yaml"


def floor(draws):
    random, years = np.random.default_rng(0), WEEK * np.arange(1, CYCLES + 1)
    log_years, discounts = np.log(years), 1.03**-years
    shapes, log_scales = random.lognormal(0.05, 0.02, (4 * draws, 1)), random.normal(-2, 0.06, (4 * draws, 1))
    block, start = np.empty((40, CYCLES)), time.process_time()
    for first in range(0, 4 * draws, 40):
        np.multiply(shapes[first : first + 40], log_years, out=block)
        block += log_scales[first : first + 40]
        np.exp(np.negative(np.exp(block, out=block), out=block), out=block) @ discounts
    return time.process_time() - start


def realistic(model):
    """Death rates rise by 9.5% a year from 0.007 at 60, which is close to those of women in the US."""
    import pandas as pd

    table = pd.DataFrame({"age": range(60, 101), "rate": 0.007 * 1.095 ** np.arange(41)})
    waning = {key: {"wanes": ["10 years", "15 years"]} for key in ("PFS", "OS")}
    background = {"table": table, "column": "rate", "age": 60}
    return model.changed(background=background, strategies={"Trastuzumab": {"curves": waning}})


def measured(work, draws):
    """What `work`, which gives the new strategy's mean QALYs, costs this process."""
    wall, cpu = time.perf_counter(), time.process_time()
    qalys = work()
    wall, cpu = time.perf_counter() - wall, time.process_time() - cpu
    return {"draws": draws, "wall": wall, "cpu": cpu, "mib": peak_mib(), "qalys": float(qalys)}


def peak_mib():
    if sys.platform == "win32":
        return float("nan")
    import resource

    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2 ** (20 if sys.platform == "darwin" else 10)


def own(solver, draws, cycles):
    import twintrace as tt
    from comparisons.analyses.psa import run_psa
    from comparisons.base_case.solving import solve

    model = tt.load(MODEL).changed(cycle=f"{CYCLES / cycles} weeks", solvers=MORE_SOLVERS)
    model, solver = realistic(model) if REALISTIC in solver else model, solver.removeprefix(REALISTIC)
    solved = solve(model, [solver])

    def work():
        result = run_psa(solved, draws, 1, workers=1).to_dict()
        return result["solvers"][solver]["strategies"]["Trastuzumab"]["qalys"]["mean"]

    return measured(work, draws)


def apart(*arguments, python=sys.executable, script=__file__):
    done = subprocess.run(
        [python, script, *map(str, arguments)], stdout=subprocess.PIPE, text=True, check=True
    )
    return json.loads(done.stdout.splitlines()[-1])


def table(title, headers, rows):
    print(f"\n{title}\n\n| {' | '.join(headers)} |\n|{'---|' * len(headers)}")
    for row in rows:
        print(f"| {' | '.join(row)} |", flush=True)


def against_floor(draws, base, prefix):
    for solver in (*SOLVERS, *MORE_SOLVERS):
        runs = (apart("--one", prefix + solver, draws, CYCLES) for _ in range(3))
        found = min(runs, key=lambda each: each["cpu"])
        times = f"{found['cpu']:.2f}", f"{found['cpu'] / base:.1f}"
        yield solver, *times, f"{found['mib']:.0f}", f"{found['qalys']:.3f}"


def scaling(sizes):
    for solver in SOLVERS:
        found = [apart("--one", solver, draws, cycles) for draws, cycles in sizes]
        yield solver, *(f"{each['cpu']:.2f} s, {each['mib']:.0f} MiB" for each in found)


def rivals(python, draws, base):
    for name in ("heormodel", "pyheor"):
        found = apart(name, draws, python=python, script=Path(__file__).with_name("draws_elsewhere.py"))
        if found is None:
            yield name, "not installed", *[""] * 5
            continue
        seconds = found["cpu"] * draws / found["draws"]
        figures = (f"{found['cpu']:.1f}", f"{seconds:.1f}", f"{seconds / base:.0f}", f"{found['mib']:.0f}")
        yield f"{name} {found['version']}", f"{found['draws']:,}", *figures, f"{found['qalys']:.3f}"


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--quick", action="store_true", help="a twentieth of the draws, to try the benchmark")
    parser.add_argument("--rivals", metavar="PYTHON", default=sys.executable)
    parser.add_argument("--one", nargs=3, help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.one:
        print(json.dumps(own(options.one[0], *map(int, options.one[1:]))))
        return
    draws = 500 if options.quick else 10_000
    base = min(floor(draws) for _ in range(5))
    print(f"{platform.platform()}, {os.cpu_count()} cores, Python {platform.python_version()}, ", end="")
    print(f"NumPy {np.__version__}. The floor for {draws:,} draws is {base:.2f} s.")
    headers = ["Solver", "Seconds", "Floors", "Peak MiB", "Mean QALYs"]
    table(f"{draws:,} draws of {CYCLES:,} cycles, the best of three", headers, against_floor(draws, base, ""))
    table("The realistic model", headers, against_floor(draws, base, REALISTIC))
    counts, lengths = [draws // 10, 10 * draws], [CYCLES // 4, 4 * CYCLES]
    table(
        "By the number of draws",
        ["Solver", *(f"{n:,}" for n in counts)],
        scaling([(n, CYCLES) for n in counts]),
    )
    sizes = [(draws // 5, cycles) for cycles in lengths]
    table(
        f"By the number of cycles, at {draws // 5:,} draws",
        ["Solver", *(f"{n:,}" for n in lengths)],
        scaling(sizes),
    )
    headers = ["Package", "Draws run", "Seconds", f"Scaled to {draws:,}", "Floors", "Peak MiB", "Mean QALYs"]
    table("Other packages, in one process", headers, rivals(options.rivals, draws, base))


if __name__ == "__main__":
    main()
