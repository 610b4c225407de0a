"""`twintrace schema`."""

from twintrace.cli.terminal import print_json


def command() -> None:
    """Print the JSON Schema of the model file, for an editor to check and complete keys with."""
    from solvers.registry import METHODS
    from structures.modelfile.schema import model_schema

    print_json(model_schema(METHODS), indent=1)
