"""Warnings for the user. The terminal, the JSON and the report all show the same ones."""

from attrs import frozen


@frozen
class Finding:
    """A stable `code` for programs and a whole sentence for people."""

    code: str
    message: str
