"""What predict says of an arc: its range of values, and when it rises, sets and is occulted."""

import numpy as np

from orbits.errors import InputError
from orbits.time.instants import DAY_S, Array, Instants, Mask
from orbits.time.scales import Times
from pipeline.link.vacuum import Vacuum
from pipeline.prediction.run import Block, Run

_EVENTS_LISTED = 24
_PROBES = 32
# Whether each condition holds, and what its beginning and its end are called.
_NAMES = {"up": ("Rise", "Set"), "blocked": ("Occultation begins", "Occultation ends")}


class Summary:
    def __init__(self, run: Run) -> None:
        self._run, self.solving_s = run, 0.0
        self._ranges: dict[str, tuple[float, float]] = {}
        self._counts = dict.fromkeys(_NAMES, 0)
        self._last: dict[str, bool] = {}
        self._changes: dict[str, list[tuple[int, bool]]] = {name: [] for name in _NAMES}
        self._change_counts = dict.fromkeys(_NAMES, 0)

    def _conditions(self, vacuum: Vacuum) -> dict[str, Mask]:
        blocked = {"blocked": vacuum.closest_km < self._run.signal.path.field.radius_km}
        return blocked | ({} if vacuum.elevation_deg is None else {"up": vacuum.elevation_deg > 0})

    def add(self, block: Block) -> None:
        self.solving_s += block.solving_s
        columns = block.columns
        watched: dict[str, Array] = {
            name: columns[name]
            for name in ("doppler_rho_hz", "shift_rho", "r_minus_rho", "closest_approach_km")
            if name in columns
        }
        watched["signal"] = columns["shift_rho"] - columns["shift_flat"]
        for name, values in watched.items():
            low, high = self._ranges.get(name, (np.nan, np.nan))
            self._ranges[name] = (
                np.fmin.reduce(values, initial=low),
                np.fmax.reduce(values, initial=high),
            )
        for name, holds in self._conditions(block.reception.vacuum).items():
            changes = np.flatnonzero(np.diff(holds, prepend=self._last.get(name, holds[0])))
            room = _EVENTS_LISTED - len(self._changes[name])
            self._changes[name] += [
                (block.first + int(row), bool(holds[row])) for row in changes[:room]
            ]
            self._change_counts[name] += changes.size
            self._counts[name] += int(np.sum(block.occulted if name == "blocked" else holds))
            self._last[name] = bool(holds[-1])

    def _event_times(self, name: str) -> list[tuple[str, str]]:
        """Narrow each change down from its two epochs to a tenth of a second."""
        after, begins = np.array(self._changes[name], dtype=np.int64).reshape(-1, 2).T
        epochs = self._run.epochs
        start: Instants = epochs.at(after - 1).count
        low, high = np.zeros(after.size), epochs.at(after).count.since(start)
        # Times out of order bracket nothing, and half a day may hold several risings.
        if not after.size or np.any(high < 0) or (name == "up" and np.any(high > DAY_S / 2)):
            return []
        try:
            while np.max(high - low) > 0.1:
                width = (high - low) / _PROBES
                probes = low[:, None] + width[:, None] * np.arange(1, _PROBES + 1)
                times = Times(
                    epochs.scale, start[np.arange(after.size).repeat(_PROBES)] + probes.ravel()
                )
                holds = self._conditions(self._run.signal.vacuum(times.tdb()))[name]
                changed = holds.reshape(probes.shape) == begins[:, None]
                changed[:, -1] = True
                low = low + width * changed.argmax(axis=1)
                high = low + width
        except InputError:  # the change falls in a gap of the ephemeris
            return []
        labels = Times(epochs.scale, start + high).iso(0 if epochs.digits == 3 else 3)
        return [
            (label, _NAMES[name][1 - began]) for label, began in zip(labels, begins, strict=True)
        ]

    def lines(self) -> list[str]:
        run, ranges = self._run, self._ranges
        lines = [run.describe()]
        doppler = (
            ("doppler_rho_hz", "Doppler (rho)", ".3f", " Hz")
            if "doppler_rho_hz" in ranges
            else ("shift_rho", "Shift (rho)", ".6e", "")
        )
        for key, title, form, unit in (
            doppler,
            ("signal", "rho - flat", ".3e", ""),
            ("r_minus_rho", "r - rho", ".3e", ""),
        ):
            if np.isfinite(ranges[key][0]):
                lines.append(
                    f"  {title:20}{ranges[key][0]:{form}} to {ranges[key][1]:{form}}{unit}"
                )
        closest, radius = ranges["closest_approach_km"][0], run.signal.path.field.radius_km
        lines.append(
            f"  {'Closest approach':20}{closest:.0f} km"
            + (f" ({closest / radius:.2f} radii)" if radius else "")
        )
        lines.append(f"  {'Occulted':20}{self._counts['blocked']} epochs")
        if "up" in self._last:
            lines.append(f"  {'Above the horizon':20}{self._counts['up']} epochs")
        events = sorted(event for name in _NAMES for event in self._event_times(name))
        lines += [f"  {what:20}{label} {run.epochs.scale.upper()}" for label, what in events]
        if unlisted := sum(self._change_counts.values()) - len(events):
            lines.append(f"  {unlisted} changes are not listed; see elevation_deg and occulted")
        return lines
