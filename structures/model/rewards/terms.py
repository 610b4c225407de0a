"""Every reward is a sum of terms: a price, times weights over time, times a share of the cohort."""

from collections.abc import Callable, Iterator, Mapping
from typing import ClassVar, Generic, Literal, TypeVar

from attrs import field, frozen

from structures.core.arrays import Array
from structures.core.durations import Duration
from structures.core.quantities import Range
from structures.core.schedules import Varying
from structures.curves.curve import Curve
from structures.model.graph import Structure

T_co = TypeVar("T_co", covariant=True)
ByState = Iterator[tuple[str, Array]]


@frozen(eq=False)
class ArmTrace:
    """What a share is read from.

    `entered_within` takes a state and a duration, or None for any time. `later` reads a share that much
    later than each time, or at the horizon if that comes first.
    """

    structure: Structure
    occupancy: Mapping[str, Array]
    flows: Mapping[str, Array]
    entered_within: Callable[[str, Duration | None], Array]
    survival: Callable[[Curve], Array]
    later: Callable[[Array, Duration], Array]


@frozen
class Share:
    """Those in some `states`. A subclass that `reads` flows has a value for each step, not for each time."""

    states: tuple[str, ...]
    reads: ClassVar[Literal["occupancy", "flows", "time in state"]] = "occupancy"
    reads_ahead: ClassVar[bool] = False  # whether its value at one time depends on later times
    words: ClassVar[str] = "share paid for"

    def of(self, trace: ArmTrace) -> ByState:
        """Its parts, each with the state that it is counted under."""
        return ((state, trace.occupancy[state]) for state in self.states)

    def depends_on_split(self, structure: Structure) -> bool:
        """Whether it can differ between two traces that have the same occupancy."""
        return self.reads != "occupancy" and any(map(structure.entries, self.states))


@frozen
class RewardInput(Generic[T_co]):
    """What the model file gives under `key`. `label` names it in the workbook, if the key does not."""

    key: str
    value: T_co
    allowed: Range | None = field(default=None, eq=False)
    label: str = field(default="", eq=False)


@frozen
class Weights:
    """When a term counts: all through a window, `at` set times, `every` so often, or `once` at time zero.

    `discount` is "costs", "effects" or None. `discount_at` replaces the model's timing of discounting.
    """

    discount: str | None = None
    from_: RewardInput[Duration] | None = None
    until: RewardInput[Duration] | None = None
    by_age: bool = False
    once: bool = False
    at: tuple[RewardInput[Duration], ...] = ()
    every: RewardInput[Duration] | None = None
    discount_at: str | None = None

    @property
    def at_set_times(self) -> bool:
        return bool(self.at or self.every)


@frozen
class RewardTerm:
    """An amount of a `measure`: cost, qalys or life_years.

    The price is `sign` times the product of `price`. It is for one event, or for one `per` (a unit of time,
    or "cycle") in a state. `group`, `strategy` (empty if all share it) and `name` say where it is declared.
    """

    measure: str
    price: tuple[RewardInput[Varying | Duration], ...]
    weights: Weights
    share: Share
    per: str = "years"
    sign: float = 1.0
    group: str = ""
    strategy: str = ""
    name: str = ""

    @property
    def title(self) -> str:
        return f"the {'cost' if self.measure == 'cost' else 'utility'} of {self.name}"
