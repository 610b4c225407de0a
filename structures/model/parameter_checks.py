"""Checks of the parameters and formulas of a model, in the base case and in draws."""

from collections.abc import Iterable, Iterator

import numpy as np

from structures.core.arrays import Array
from structures.core.errors import InputError, quoted, require_known, under
from structures.core.quantities import Expression
from structures.core.values import Values, cycle_times
from structures.model.cycles import cycle_count
from structures.model.declaration import Declaration
from structures.model.traversal import Keys

_DEFINITIONS = ("parameters", "joint", "tables")


def check_expressions(model: Declaration, declarations: Iterable[tuple[Keys, object]]) -> None:
    """Check the names in each formula, and that its value is in range: in every cycle, if it changes."""
    found = [(path, item) for path, item in declarations if isinstance(item, Expression)]
    base = model.base
    for path, item in found:
        with under(*path):
            base.check_names(item)
    for path, item in sorted(found, key=lambda pair: base.changes(pair[1])):
        if (times := _times_of(model, item)) is not None:
            with under(*path):
                base.check(item, **times)


def out_of_range(
    model: Declaration, values: Values, declarations: Iterable[tuple[Keys, object]]
) -> dict[str, Array]:
    """Flag the draws in which a parameter or a formula has no value or is out of range, by reason."""
    faults: dict[str, Array] = {}
    for item in expressions_in_use(declarations):
        if (times := _times_of(model, item)) is not None:
            for reason, rows in values.faults(item, **times).items():
                faults[reason] = faults.get(reason, False) | rows
    return faults


def expressions_in_use(declarations: Iterable[tuple[Keys, object]]) -> list[Expression]:
    """Those outside the definitions of the parameters and tables, each once."""
    found = (
        item for path, item in declarations if isinstance(item, Expression) and path[0] not in _DEFINITIONS
    )
    return list(dict.fromkeys(found))


def unused_definitions(model: Declaration, extra: Iterable[tuple[Keys, object]] = ()) -> list[str]:
    """The parameters and tables that nothing uses: no result, no scenario and no other parameter's spread."""
    base, scenarios = model.base, str(model.scenarios)
    in_scenarios = [own.value for name, own in model.parameters.items() if name in scenarios]
    roots = [*expressions_in_use((*model.declarations, *extra)), *in_scenarios]
    used = [base.uses(number) for number in roots]
    for path, item in model.declarations:
        if isinstance(item, Expression) and path[0] in ("parameters", "joint") and path[2] != "value":
            spread = base.uses(item)
            used.append(spread._replace(parameters=spread.parameters - {path[1]}))
    unused = [name for name in model.parameters if not any(name in own.parameters for own in used)]
    unused += [name for name in model.tables if not any(name in own.tables for own in used)]
    return [name for name in unused if name not in scenarios]


def uncertain_parameters(model: Declaration) -> set[str]:
    """Those with a distribution of their own or a joint one."""
    joined = {name for joint in model.joint.values() for name in joint.parameters}
    return joined | {name for name, parameter in model.parameters.items() if parameter.distribution}


def fixed_settings(model: Declaration) -> Iterator[tuple[str, set[str]]]:
    """Each setting that is the same in every draw, and the parameters that it depends on."""
    lengths = {"cycle": model.cycle, "horizon": model.horizon, "follow_up": model.follow_up}
    yield from ((key, model.base.uses(length.amount).parameters) for key, length in lengths.items() if length)
    yield "threshold", model.base.uses(model.threshold).parameters


def check_uncertainty(model: Declaration) -> None:
    _check_joint(model)
    uncertain = uncertain_parameters(model)
    for key, used in fixed_settings(model):
        for name in sorted(used & uncertain):
            raise InputError(
                f"The {key} is the same in every draw. Give {quoted(name)} no distribution.", key
            )
    for name in sorted(uncertain):
        for other in sorted(model.base.uses(model.parameters[name].value).parameters & uncertain):
            raise InputError(
                f"This follows {quoted(other)}, which is uncertain, so it cannot have a distribution too. "
                "Remove one of the two distributions.",
                "parameters",
                name,
            )


def _times_of(model: Declaration, item: Expression) -> dict[str, Array] | None:
    """The times at which to check a number. None for one of `t`, which its curve checks."""
    if not model.base.changes(item):
        return {}
    if "t" in item.allowed.times:
        return None
    return cycle_times(np.arange(1, cycle_count(model) + 1), model.years(model.cycle))


def _check_joint(model: Declaration) -> None:
    taken = {name for name, parameter in model.parameters.items() if parameter.distribution}
    for group, joint in model.joint.items():
        with under("joint", group):
            for name in joint.parameters:
                require_known(name, model.parameters, "parameter", "parameters")
                if name in taken:
                    raise InputError(f"{quoted(name)} has a distribution already. Keep one.")
                if name not in model.base.columns:
                    raise InputError(f"{quoted(name)} changes over time. List its inputs instead.")
                taken.add(name)
            values = {name: model.base.columns[name][0] for name in joint.parameters}
            if joint.distribution != "normal" and min(values.values()) <= 0:
                raise InputError(f"Every value of a {joint.distribution} must be above 0.")
            for name in (name for name in joint.logged if values[name] <= 0):
                raise InputError(
                    f"{quoted(name)} is {values[name]:g}, which has no logarithm. Give its value on the "
                    "natural scale, as the curve takes it.",
                    "log",
                )
            if joint.distribution == "dirichlet" and (total := sum(values.values())) > 1 + 1e-9:
                raise InputError(f"These shares sum to {total:g}. They may sum to 1 at most.")
