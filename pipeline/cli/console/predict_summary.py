"""What predict says of an arc: its range of values, and when it rises, sets and is occulted."""

from typing import NamedTuple

import numpy as np

from orbits.errors import InputError
from orbits.rotation.sites import BodySite
from orbits.time.instants import DAY_S, Array, Instants, Mask
from orbits.time.scales import Times
from pipeline.link.gravity.occultation import occulting_body_names
from pipeline.prediction.execution.block import Block
from pipeline.prediction.execution.columns import STATION
from pipeline.prediction.execution.run import Run

_EVENTS_LISTED = 24
_PROBES = 32
_FINEST_S = 0.1


# The title, the form and the unit of each quantity whose range is given.
_RANGES = {
    "doppler_rho_hz": ("Doppler (rho)", ".3f", " Hz"),
    "shift_rho": ("Shift (rho)", ".6e", ""),
    "transmit_rho_hz": ("Transmit (rho)", ".3f", " Hz"),
    "sigma_doppler_hz": ("Its error, 1σ", ".3g", " Hz"),
    "spread_hz": ("Spread", ".4g", " Hz"),
    "signal": ("rho - flat", ".3e", ""),
    "r_minus_rho": ("r - rho", ".3e", ""),
    "alpha_minus_rho": ("alpha - rho", ".3e", ""),
}


class _Condition(NamedTuple):
    counted_as: str
    begins: str
    ends: str
    longest_step_s: float = np.inf
    """A longer one may hold several changes."""


_OCCULTED = _Condition("Occulted", "Occultation begins", "Occultation ends")
_UP = _Condition("Above the horizon", "Rise", "Set", DAY_S / 2)
_UP_WHEN_SENT = _Condition(
    "Up at transmitter", "Transmitter's rise", "Transmitter's set", DAY_S / 2
)


_UP_AT_TARGET = _Condition("Up at the target", "Rise at the target", "Set at the target", DAY_S / 2)


class Summary:
    def __init__(self, run: Run) -> None:
        self._run = run
        self._visible = 0
        self._ranges: dict[str, tuple[float, float]] = {}
        self._counts: dict[_Condition, int] = {}
        self._last: dict[_Condition, bool] = {}
        self._changes: dict[_Condition, list[tuple[int, bool]]] = {}
        self._change_count = 0
        self._occulting_bodies = occulting_body_names(run.signal.path)

    def _conditions(self, block: Block) -> dict[_Condition, Mask]:
        vacuum = block.reception.vacuum
        path = block.signal.path
        assert vacuum.pointing
        conditions = {_OCCULTED: vacuum.closest_km < path.spacetime.radius_km}
        _, _, *planets = enumerate(self._occulting_bodies)
        for code, name in planets:
            hidden = _Condition(f"Occulted by {name}", f"Goes behind {name}", f"Clear of {name}")
            conditions[hidden] = block.occulting_bodies == code
        if STATION in block.columns:
            stations = block.values(STATION)
            for code, name in list(enumerate(block.texts(STATION)))[1:]:
                turn = _Condition(f"Highest at {name}", f"Hand-over to {name}", "", DAY_S / 4)
                conditions[turn] = stations == code
        if receiver := vacuum.pointing.receiver:
            conditions[_UP] = receiver.z > 0
        if transmitter := vacuum.pointing.transmitter:
            conditions[_UP_WHEN_SENT] = transmitter.z > 0
        if vacuum.pointing.at_target:
            conditions[_UP_AT_TARGET] = vacuum.pointing.at_target[-1].z > 0
        return conditions

    def add(self, block: Block) -> None:
        self._visible += int(block.visible.sum())
        names = (
            "doppler_rho_hz",
            "transmit_rho_hz",
            "sigma_doppler_hz",
            "spread_hz",
            "shift_rho",
            "r_minus_rho",
            "alpha_minus_rho",
            "closest_approach_km",
        )
        watched: dict[str, Array] = {
            name: block.numbers(name) for name in names if name in block.columns
        }
        watched["signal"] = watched["shift_rho"] - block.numbers("shift_flat")
        for name, values in watched.items():
            low, high = self._ranges.get(name, (np.nan, np.nan))
            self._ranges[name] = (
                np.fmin.reduce(values, initial=low),
                np.fmax.reduce(values, initial=high),
            )
        for condition, holds in self._conditions(block).items():
            changes = np.flatnonzero(np.diff(holds, prepend=self._last.get(condition, holds[0])))
            listed = self._changes.setdefault(condition, [])
            listed += [
                (block.first + int(row), bool(holds[row]))
                for row in changes[: _EVENTS_LISTED - len(listed)]
            ]
            self._change_count += changes.size
            count = int(np.sum(block.occulted if condition == _OCCULTED else holds))
            self._counts[condition] = self._counts.get(condition, 0) + count
            self._last[condition] = bool(holds[-1])

    def _event_times(self, condition: _Condition) -> list[tuple[str, str]]:
        """Narrow each change down from its two epochs to a tenth of a second."""
        if not self._changes[condition]:
            return []
        after, begins = np.array(self._changes[condition], dtype=np.int64).T
        epochs = self._run.epochs
        start: Instants = epochs.at(after - 1).count
        low = np.zeros(after.size)
        high = epochs.at(after).count.since(start)
        is_out_of_order = np.any(high < 0)
        if is_out_of_order or np.any(high > condition.longest_step_s):
            return []  # the two epochs do not bracket one change
        try:
            while np.max(high - low) > _FINEST_S:
                width = (high - low) / _PROBES
                probes = low[:, None] + width[:, None] * np.arange(1, _PROBES + 1)
                starts = start[np.arange(after.size).repeat(_PROBES)]
                times = Times(epochs.scale, starts + probes.ravel())
                holds = self._conditions(self._run.solve(times, instantaneous=True))[condition]
                changed = holds.reshape(probes.shape) == begins[:, None]
                changed[:, -1] = True
                low = low + width * changed.argmax(axis=1)
                high = low + width
        except InputError:  # the change falls in a gap of the ephemeris
            return []
        labels = Times(epochs.scale, start + high).iso(0 if epochs.digits == 3 else 3)
        return [
            (label, condition.begins if began else condition.ends)
            for label, began in zip(labels, begins, strict=True)
        ]

    def _range_rows(self) -> list[tuple[str, str]]:
        has_carrier = bool(self._run.signal.carrier)
        rows = []
        for key, (title, form, unit) in _RANGES.items():
            low, high = self._ranges.get(key, (np.nan, np.nan))
            is_said_in_hertz = key == "shift_rho" and has_carrier
            if np.isfinite(low) and not is_said_in_hertz:
                rows.append((title, f"{low:{form}} to {high:{form}}{unit}"))
        return rows

    def _geometry_rows(self) -> list[tuple[str, str]]:
        centre = self._occulting_bodies[1]
        closest, _ = self._ranges["closest_approach_km"]
        radius = self._run.signal.path.spacetime.radius_km
        in_radii = f" ({closest / radius:.2f} radii)" if radius else ""
        rows = [("Closest approach", f"{closest:.0f} km{in_radii} from the {centre}")]
        for condition, count in self._counts.items():
            if condition == _OCCULTED:
                rows.append((condition.counted_as, f"{count} epochs by the {centre}"))
            elif count or not condition.counted_as.startswith("Occulted by"):
                rows.append((condition.counted_as, f"{count} epochs"))
        rows.append(("Visible", f"{self._visible} epochs"))
        return rows

    def lines(self) -> list[str]:
        run = self._run
        events = sorted(
            event for condition in self._counts for event in self._event_times(condition)
        )
        ends = {end.role: end.site for end in run.signal.path.terminals}
        rows = [
            (f"The {role}", site.describe())
            for role, site in ends.items()
            if isinstance(site, BodySite)
        ]
        rows += self._range_rows() + self._geometry_rows()
        rows += [(what, f"{label} {run.epochs.scale.upper()}") for label, what in events if what]
        lines = [run.describe(), *(f"  {title:19} {text}" for title, text in rows)]
        if unlisted := self._change_count - len(events):
            lines.append(f"  {unlisted} changes are not listed; `passes` lists every window")
        return lines
