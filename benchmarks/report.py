"""CPU time and peak memory of whole commands, the best of three. It needs Linux or macOS.

python benchmarks/report.py
"""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

import twintrace as tt

EXAMPLES = Path(tt.__file__).parent / "examples"
LIFE_TABLE = "age,rate\n" + "".join(f"{60 + year},{0.007 * 1.095**year:.5f}\n" for year in range(41))
WITH_LIFE_TABLE = "\nbackground: {table: life.csv, column: rate, age: 60}\n"


def cost(folder, *arguments):
    command = [sys.executable, "-m", "twintrace", *arguments]
    process = subprocess.Popen(command, cwd=folder, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"twintrace {' '.join(arguments)} failed.")
    mib = usage.ru_maxrss / 2 ** (20 if sys.platform == "darwin" else 10)
    return usage.ru_utime + usage.ru_stime, mib


def main():
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    trial = (EXAMPLES / "trial.yaml").read_text("utf-8")
    lines = (line for line in trial.splitlines() if not line.startswith(("cycle:", "horizon:")))
    files = {
        "colon.csv": (EXAMPLES / "colon.csv").read_text("utf-8"),
        "life.csv": LIFE_TABLE,
        "trial.yaml": trial,
        "life.yaml": trial + WITH_LIFE_TABLE,
        "long.yaml": "\n".join([*lines, "horizon: 25 years", "cycle: 0.00025 years"]),
    }
    commands = ["--help", "demo", "compare long.yaml"]
    commands += [f"compare {name}.yaml{to}" for name in ("trial", "life") for to in ("", " --report r.html")]
    with tempfile.TemporaryDirectory() as folder:
        for name, text in files.items():
            Path(folder, name).write_text(text, "utf-8")
        for command in commands:
            seconds, mib = min(cost(folder, *command.split()) for _ in range(3))
            print(f"twintrace {command}: {seconds:.1f} s and {mib:.0f} MiB", flush=True)


if __name__ == "__main__":
    main()
