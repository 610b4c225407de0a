"""Reading a model file, with the part that only the solvers can check."""

from solvers.registry import declared_solvers
from structures.core.files import FilePath
from structures.model.model import Model
from structures.modelfile.reading import read_model


def load(path: FilePath) -> Model:
    """Read a model file. Anything wrong in it raises `InputError`, with the file, line and key."""
    model = read_model(path)
    if model.solvers:
        declared_solvers(model)
    return model
