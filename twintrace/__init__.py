"""Does the structure of a cost-effectiveness model change the decision?

These names are the whole public interface. Each is imported when it is first used.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from structures.version import VERSION

if TYPE_CHECKING:
    from comparisons.audit import audit as audit
    from comparisons.checks import check as check
    from comparisons.comparison import Comparison as Comparison
    from comparisons.comparison import compare as compare
    from comparisons.study import Study as Study
    from comparisons.study import study as study
    from solvers.calibrated import Calibrated as Calibrated
    from solvers.equivalent import Equivalent as Equivalent
    from solvers.markov import Markov as Markov
    from solvers.microsimulation import Microsimulation as Microsimulation
    from solvers.partitioned import Partitioned as Partitioned
    from solvers.protocol import Problem as Problem
    from solvers.protocol import Solver as Solver
    from solvers.protocol import Trace as Trace
    from solvers.submitted import Submitted as Submitted
    from structures.errors import InputError as InputError
    from structures.evidence.fits import fit as fit
    from structures.evidence.patients import Patients as Patients
    from structures.evidence.reconstruction import reconstruct as reconstruct
    from structures.graph import Structure as Structure
    from structures.model import Model as Model
    from twintrace.loading import load as load

_HOMES = {
    "Calibrated": "solvers.calibrated",
    "Comparison": "comparisons.comparison",
    "Equivalent": "solvers.equivalent",
    "InputError": "structures.errors",
    "Markov": "solvers.markov",
    "Microsimulation": "solvers.microsimulation",
    "Model": "structures.model",
    "Partitioned": "solvers.partitioned",
    "Patients": "structures.evidence.patients",
    "Problem": "solvers.protocol",
    "Solver": "solvers.protocol",
    "Structure": "structures.graph",
    "Study": "comparisons.study",
    "Submitted": "solvers.submitted",
    "Trace": "solvers.protocol",
    "audit": "comparisons.audit",
    "check": "comparisons.checks",
    "compare": "comparisons.comparison",
    "fit": "structures.evidence.fits",
    "load": "twintrace.loading",
    "reconstruct": "structures.evidence.reconstruction",
    "study": "comparisons.study",
}
__all__ = list(_HOMES)
__version__ = VERSION


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"twintrace has no {name!r}. Its names are {', '.join(_HOMES)}.")
    return getattr(import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return [*_HOMES, "__version__"]
