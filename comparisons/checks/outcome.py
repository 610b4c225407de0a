"""The result of one check, of a submitted trace or of a solver."""

from attrs import frozen


@frozen
class Checked:
    """`status` is "passed", "failed" or "skipped", and `message` says what was found or why not."""

    check: str
    status: str
    message: str = ""

    @classmethod
    def of(cls, check: str, fault: str | None) -> "Checked":
        return cls(check, "failed" if fault else "passed", fault or "")
