"""`twintrace schema`."""

import json
import sys


def command() -> None:
    """Print the JSON Schema of the model file, for an editor to check and complete keys with."""
    from solvers.choosing import METHODS
    from structures.reading.schema import model_schema

    sys.stdout.write(json.dumps(model_schema(METHODS), indent=1) + "\n")
