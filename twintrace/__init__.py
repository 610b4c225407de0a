"""Does the structure of a cost-effectiveness model change the decision?

These names are the whole public interface. Each is imported when it is first used.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from structures.core.version import VERSION

if TYPE_CHECKING:
    from comparisons.checks import check as check
    from comparisons.public.audit import audit as audit
    from comparisons.public.backtest import backtest as backtest
    from comparisons.public.comparison import Comparison as Comparison
    from comparisons.public.comparison import compare as compare
    from comparisons.public.preview import preview as preview
    from comparisons.public.study import Study as Study
    from comparisons.public.study import study as study
    from solvers.methods.calibrated import Calibrated as Calibrated
    from solvers.methods.equivalent import Equivalent as Equivalent
    from solvers.methods.markov import Markov as Markov
    from solvers.methods.microsimulation import Microsimulation as Microsimulation
    from solvers.methods.partitioned import Partitioned as Partitioned
    from solvers.methods.submitted import Submitted as Submitted
    from solvers.protocol import Problem as Problem
    from solvers.protocol import Solver as Solver
    from solvers.protocol import Trace as Trace
    from structures.core.errors import InputError as InputError
    from structures.core.files import confined_to as confined_to
    from structures.evidence.digitising.reconstruction import reconstruct as reconstruct
    from structures.evidence.fitting.ranking import fit as fit
    from structures.evidence.patients.patients import Patients as Patients
    from structures.evidence.pictures.digitisation import digitise as digitise
    from structures.evidence.pictures.reading import read_picture as read_picture
    from structures.model.graph import Structure as Structure
    from structures.model.model import Model as Model
    from twintrace.loading import load as load

_HOMES = {
    "Calibrated": "solvers.methods.calibrated",
    "Comparison": "comparisons.public.comparison",
    "Equivalent": "solvers.methods.equivalent",
    "InputError": "structures.core.errors",
    "Markov": "solvers.methods.markov",
    "Microsimulation": "solvers.methods.microsimulation",
    "Model": "structures.model.model",
    "Partitioned": "solvers.methods.partitioned",
    "Patients": "structures.evidence.patients.patients",
    "Problem": "solvers.protocol",
    "Solver": "solvers.protocol",
    "Structure": "structures.model.graph",
    "Study": "comparisons.public.study",
    "Submitted": "solvers.methods.submitted",
    "Trace": "solvers.protocol",
    "audit": "comparisons.public.audit",
    "backtest": "comparisons.public.backtest",
    "check": "comparisons.checks",
    "compare": "comparisons.public.comparison",
    "confined_to": "structures.core.files",
    "digitise": "structures.evidence.pictures.digitisation",
    "fit": "structures.evidence.fitting.ranking",
    "load": "twintrace.loading",
    "preview": "comparisons.public.preview",
    "read_picture": "structures.evidence.pictures.reading",
    "reconstruct": "structures.evidence.digitising.reconstruction",
    "study": "comparisons.public.study",
}
__all__ = list(_HOMES)
__version__ = VERSION


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"twintrace has no {name!r}. Its names are {', '.join(_HOMES)}.")
    return getattr(import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return [*_HOMES, "__version__"]
