"""`check`, and the result that it returns."""

from collections.abc import Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any

from attrs import asdict, frozen

from comparisons.base_case.findings import cautions
from comparisons.base_case.solving import Solved, require_model, solve
from comparisons.checks.battery import BATTERY
from comparisons.checks.harness import Bench, DoesNotApply
from comparisons.checks.outcome import Checked
from comparisons.checks.variants import arms_only
from comparisons.json_values import FORMAT
from solvers.registry import METHODS, Choice, choose
from structures.core.errors import listed
from structures.core.findings import Finding
from structures.model.findings import model_findings
from structures.model.model import Model
from structures.model.timeline import timeline_of

if TYPE_CHECKING:
    import pandas as pd


def check(model: Model, solvers: Choice = None) -> "Checks":
    """Run the black-box tests under each solver. `solvers` is as in `compare`, and may hold your own."""
    require_model(model)
    chosen = choose(model, solvers)
    solved = _solved(model, chosen)
    timeline, arms = solved.timeline if solved else timeline_of(model), arms_only(model)
    benches = {name: Bench(arms, timeline, solver) for name, solver in chosen.items()}
    outcomes = {name: tuple(_outcome(key, bench) for key in BATTERY) for name, bench in benches.items()}
    return Checks(outcomes, tuple(dict.fromkeys(cautions(solved) if solved else model_findings(model))))


def _solved(model: Model, solvers: Mapping[str, Any]) -> Solved | None:
    """An error in a built-in solver is raised. One in a user's own solver gives None, and fails a check."""
    try:
        return solve(model, solvers)
    except Exception:
        if all(type(solver) in METHODS.values() for solver in solvers.values()):
            raise
        return None


def _outcome(name: str, bench: Bench) -> Checked:
    try:
        return Checked.of(name, next(BATTERY[name].faults(bench), None))
    except DoesNotApply as reason:
        return Checked(name, "skipped", str(reason))
    except Exception as error:  # a user's solver may fail in any way
        return Checked(name, "failed", f"The solver stopped with {type(error).__name__}: {error}")


@frozen(eq=False, repr=False)
class Checks:
    """The result of `check`: for each solver, every check "passed", "failed" or was "skipped"."""

    outcomes: Mapping[str, tuple[Checked, ...]]
    warnings: tuple[Finding, ...]

    def __repr__(self) -> str:
        return f"Checks({self.headline!r})"

    def __bool__(self) -> bool:
        return self.passed

    @property
    def passed(self) -> bool:
        """Whether no check failed."""
        return all(row["status"] != "failed" for row in self._rows)

    @property
    def headline(self) -> str:
        statuses = [row["status"] for row in self._rows]
        ran, skipped = len(statuses) - statuses.count("skipped"), statuses.count("skipped")
        aside = f" {skipped} did not apply." * bool(skipped)
        if self.passed:
            return f"The model is valid, and all {ran} checks passed.{aside}"
        broken = listed(dict.fromkeys(row["solver"] for row in self._rows if row["status"] == "failed"))
        return f"{statuses.count('failed')} of {ran} checks failed, under {broken}.{aside}"

    @property
    def checks(self) -> "pd.DataFrame":
        """One row for each solver and check, with its `status` and `message`."""
        import pandas as pd

        return pd.DataFrame(self._rows)

    def to_dict(self) -> dict[str, Any]:
        return {
            "format": FORMAT,
            "passed": self.passed,
            "headline": self.headline,
            "checks": self._rows,
            "warnings": list(map(asdict, self.warnings)),
        }

    @cached_property
    def _rows(self) -> list[dict[str, str]]:
        return [{"solver": name, **asdict(each)} for name, own in self.outcomes.items() for each in own]
