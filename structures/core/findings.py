"""Things that a user must be told, as data that the terminal, the JSON and the report all show."""

from attrs import frozen


@frozen
class Finding:
    """A stable `code` for programs and a whole sentence for people."""

    code: str
    message: str
