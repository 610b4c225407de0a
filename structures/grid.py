"""The survival families and the waning that every structure is tried under."""

from attrs import frozen

from structures.declaring import build, keyed


@frozen(kw_only=True, field_transformer=keyed)
class Grid:
    pass


def as_grid(value: object) -> Grid:
    return build(Grid, value)
