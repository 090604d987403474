"""The ionosphere, from the DSN's calibrations along the line of sight to one spacecraft."""

from dataclasses import dataclass

import numpy as np

from orbits.earth.stations import Station
from orbits.errors import InputError
from orbits.trajectories.trajectory import Caution
from pipeline.link.geometry.light_time import Event
from pipeline.link.geometry.path import SignalPath
from pipeline.link.media.calibrations import Calibration, sites_of, total_metres, uncovered
from pipeline.link.media.medium import Effect, Medium, Passage
from pipeline.link.media.sight_lines import Sight, sight_lines, trace_sights
from relativity.constants import C_KM_S

_CALIBRATED_AT_HZ = 2295e6


@dataclass(frozen=True)
class Ionosphere(Medium[tuple[Sight, ...]]):
    name = "ionosphere"
    is_dispersive = True
    is_at_stations = True
    calibrations: tuple[Calibration, ...] = ()

    def check(self, path: SignalPath, has_carrier: bool) -> None:
        if not self.calibrations:
            raise InputError(
                "The ionosphere has no model here; give the DSN's file as a calibration."
            )
        if not has_carrier or not sight_lines(path):
            raise InputError("The ionosphere needs a station, and a frequency or ramps in [link].")

    def _at(self, station: Station) -> list[Calibration]:
        sites = sites_of(station)
        return [calibration for calibration in self.calibrations if calibration.site in sites]

    def cautions(self, station: Station) -> list[Caution]:
        text = (
            f"The ionosphere's calibrations do not cover all the times at {station.name}; it is "
            "left out there."
        )
        return [Caution(text, *span) for span in uncovered(self._at(station))]

    def trace(self, path: SignalPath, events: list[Event]) -> tuple[Sight, ...]:
        return trace_sights(path, events)

    def effect(self, traced: tuple[Sight, ...], passage: Passage) -> Effect:
        totals = np.zeros((2, len(passage.time)))
        for sight, line in zip(traced, sight_lines(passage.path), strict=True):
            metres = total_metres(self._at(line.station), passage.time.seconds - sight.lead)
            totals += metres * np.square(_CALIBRATED_AT_HZ / passage.leg_hz[line.leg])
        # The phase is advanced by as much as the group is delayed.
        return Effect(*(self.scale / (1e3 * C_KM_S) * totals))
