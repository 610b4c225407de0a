"""What a user should be told about a valid model."""

from collections.abc import Iterable, Iterator

from structures.core.errors import listed, quoted
from structures.core.findings import Finding
from structures.model.declaration import Declaration
from structures.model.graph import transition_name
from structures.model.lookups import LookupFile
from structures.model.parameter_checks import unused_definitions
from structures.model.traversal import Keys


def model_findings(model: Declaration, extra: Iterable[tuple[Keys, object]] = ()) -> Iterator[Finding]:
    yield from model.origin.findings
    yield from model.structure.findings
    if unused := unused_definitions(model, extra):
        yield Finding("unused_parameter", f"Nothing in the model uses {listed(map(quoted, unused))}.")
    for table in model.tables.values():
        yield from table.findings if isinstance(table, LookupFile) else ()
    if model.background:
        yield from model.background.rates.findings
        yield from _unreached_by_background(model)
    if model.age_adjustment:
        yield from model.age_adjustment.norms.findings
    if model.evidence:
        yield from model.evidence.findings()


def background_death(model: Declaration) -> str:
    """The state that takes the deaths that background mortality adds."""
    return (model.background and model.background.into) or model.structure.deaths[0]


def _unreached_by_background(model: Declaration) -> Iterator[Finding]:
    death = background_death(model)
    for state in model.structure.living:
        if not model.structure.graph.has_edge(state, death):
            yield Finding(
                "background_unreached",
                f"There is no transition {transition_name(state, death)}, so background mortality does not "
                f"act on {state} in a transition model.",
            )
