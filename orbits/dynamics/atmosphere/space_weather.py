"""The solar and geomagnetic activity, which sets the density of the thermosphere."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from orbits.errors import InputError
from orbits.time.calendar import Stamp
from orbits.time.instants import Array, Indices, Mask

USUAL_F107 = 150.0
USUAL_AP = 15.0
# The quiet Sun gives about 65, and a flare has put 940 in the tables. Ap's scale ends at 400.
_FLUX_LIMITS = (40.0, 1000.0)
_HIGHEST_AP = 400.0
# A flux above this was measured in a solar radio burst, and does not show how the thermosphere is
# heated.
_RADIO_BURST = 400.0


def is_spurious(f107: Array | float) -> Mask:
    """Return which daily fluxes give way to their 81-day mean, by the rule that pymsis has."""
    return np.asarray((f107 <= 0) | (f107 > _RADIO_BURST))


def check_indices(f107: float, f107_mean: float, ap: float) -> None:
    low, high = _FLUX_LIMITS
    if not (low <= min(f107, f107_mean) and max(f107, f107_mean) <= high):
        raise InputError(f"f107 is in solar flux units, and lies between {low:g} and {high:g}.")
    if f107_mean > _RADIO_BURST:
        raise InputError(
            f"A mean f107 above {_RADIO_BURST:g} is a solar radio burst's, and no mean."
        )
    if not 0 <= ap <= _HIGHEST_AP:
        raise InputError(f"ap lies between 0 and {_HIGHEST_AP:g}.")


class Activity(NamedTuple):
    """As NRLMSISE-00 takes it. The fluxes are at 10.7 cm, in solar flux units, as observed."""

    f107: Array
    """Of the day before."""
    f107_mean: Array
    """Over the 81 days round the day."""
    ap: Array
    """The day's mean."""


class SpaceWeather(NamedTuple):
    days: Array
    """From 2000-01-01. Each row holds until the next."""
    f107: Array
    f107_mean: Array
    ap: Array
    path: Path | None = None
    """None for indices that are steady."""

    @classmethod
    def steady(cls, f107: float, f107_mean: float, ap: float) -> "SpaceWeather":
        return cls(np.zeros(1), np.array([f107]), np.array([f107_mean]), np.array([ap]))

    def _rows(self, days: Array) -> Indices:
        return np.maximum(np.searchsorted(self.days, days, "right") - 1, 0)

    def on(self, days: Array) -> Activity:
        """Outside the table its nearest row holds, and a row with no Ap has the usual one."""
        rows = self._rows(days)
        ap = np.nan_to_num(self.ap[rows], nan=USUAL_AP)
        before = self._rows(days - 1)
        f107 = np.where(is_spurious(self.f107[before]), self.f107_mean[before], self.f107[before])
        return Activity(f107, self.f107_mean[rows], ap)

    def _screened(self, days: Array) -> list[str]:
        # The times may be samples, so every day between them counts.
        first, last = self._rows(np.array([days.min(), days.max()]) - 1)
        rows = first + np.flatnonzero(is_spurious(self.f107[first : last + 1]))
        if not rows.size:
            return []
        date = Stamp(int(self.days[rows[0]]), 0, 0.0).iso()[:10]
        where = f" in {self.path.name} on {date}" if self.path else ""
        others = f" So it does on {rows.size - 1} more of these days." if rows.size > 1 else ""
        return [
            f"F10.7 is {self.f107[rows[0]]:g}{where}, which is a solar radio burst or a missing "
            f"value. Its 81-day mean, {self.f107_mean[rows[0]]:g}, takes its place.{others}"
        ]

    def warnings(self, days: Array) -> list[str]:
        warnings = self._screened(days)
        if self.path is None:
            return warnings
        if days.min() < self.days[0] or (days - self.days[self._rows(days)]).max() >= 1:
            first, last = (Stamp(int(day), 0, 0.0).iso()[:10] for day in self.days[[0, -1]])
            warnings.append(
                f"{self.path.name} runs from {first} to {last}, and has no row for some of these "
                "days. The nearest before is held, and drag may be wrong several times over."
            )
        if np.isnan(self.ap[self._rows(days)]).any():
            warnings.append(
                f"{self.path.name} gives no Ap for some of these days, so {USUAL_AP:g} is taken."
            )
        return warnings


USUAL_WEATHER = SpaceWeather.steady(USUAL_F107, USUAL_F107, USUAL_AP)
