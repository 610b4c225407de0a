"""Warnings for the user. The terminal, the JSON and the report all show the same ones."""

from attrs import frozen

WARNING, NOTE = "warning", "note"


@frozen
class Finding:
    """A stable `code` for programs and a whole sentence for people. A note is too small to move a result."""

    code: str
    message: str
    severity: str = WARNING
