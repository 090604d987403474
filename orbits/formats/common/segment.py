"""What every trajectory reader returns."""

from collections.abc import Callable
from dataclasses import dataclass

from orbits.formats.common.element_set import ElementSet
from orbits.space.bodies import body_label
from orbits.trajectories.trajectory import Trajectory


@dataclass(frozen=True)
class Segment:
    """One body over one span (TDB seconds), described as its file describes it."""

    source: str
    kind: str
    target: int | None
    target_name: str
    center: int | None
    frame: str | None
    scale: str
    start: float
    stop: float
    load: Callable[[], Trajectory]
    catalogue_number: int | None = None
    """The body's number in a catalogue other than NAIF's, such as NORAD's."""
    element_set: ElementSet | None = None
    """If it is one set of SGP4's elements."""

    @property
    def is_spk(self) -> bool:
        return self.kind.startswith("SPK")

    def body_label(self) -> str:
        return self.target_name or ("" if self.target is None else body_label(self.target))
