"""One reported total, increment or ICER, compared with the model's."""

from attrs import frozen

MEASURES = {"cost": "cost", "qalys": "QALYs", "life_years": "life-years", "icer": "ICER"}


@frozen
class Figure:
    """An increment or an ICER is of `strategy` `against` another.

    Where an ICER is given as a word such as "dominant", the two readings stand in place of the numbers.
    `source` is "trace" where `model` is the model's valuation of the submitted rows.
    """

    strategy: str
    measure: str
    submitted: float | None
    model: float | None
    tolerance: float
    agrees: bool
    against: str | None = None
    submitted_reading: str | None = None
    model_reading: str | None = None
    source: str = "model"

    @property
    def subject(self) -> str:
        return f"{self.strategy} vs {self.against}" if self.against else self.strategy


def beside(
    strategy: str, measure: str, submitted: float, model: float, tolerance: float, against: str | None = None
) -> Figure:
    tolerance += 1e-9 * abs(model)
    return Figure(
        strategy, measure, submitted, model, tolerance, abs(model - submitted) <= tolerance, against
    )
