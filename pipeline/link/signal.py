"""The received signal at an instant: the flat link, the field, the media and the carrier."""

from dataclasses import dataclass

import numpy as np

from orbits.bodies import SUN
from orbits.errors import InputError
from orbits.instants import Array, Indices, Instants, Mask
from orbits.timescales import Times
from pipeline.link.curved import curved_rows
from pipeline.link.flat import flat_rows, station_clock_rows
from pipeline.link.panels import Solver, solve_rows
from pipeline.link.path import Rows, SignalPath
from pipeline.link.ramps import Ramps
from pipeline.media.corona import corona_rows, plasma_delay_s
from pipeline.media.troposphere import troposphere_delay, troposphere_rows

MODELS = ("r", "rbar", "rho", "flat")
_MEDIA: dict[str, Solver] = {"troposphere": troposphere_rows, "corona": corona_rows}


@dataclass(frozen=True)
class Signal:
    """A path with what is sent along it.

    Its rows are named by quantity and model, and each but the first is a difference that is
    precise in its own right: "shift" for flat space, "shift_rho" for ρ less flat, and "shift_r"
    and "shift_rbar" for those less ρ. So too "pace" (d light time/dt), "time" (light time), "D"
    and "Dprime". `total` adds them up.
    """

    path: SignalPath
    carrier: float | Ramps | None = None
    turnaround: float = 1.0
    media: tuple[str, ...] = ()
    wants_delay: bool = False
    interpolate: bool = True

    def __post_init__(self) -> None:
        object.__setattr__(self, "media", tuple(dict.fromkeys(self.media)))  # each counts once
        if "troposphere" in self.media and not any(end.station for end in self.path.terminals):
            raise InputError("The troposphere needs a station at an end of the link.")
        if "corona" in self.media and self.path.field.center != SUN:
            raise InputError("The corona needs the Sun as the central body.")
        if "corona" in self.media and self.carrier is None:
            raise InputError(
                "The corona's effect depends on frequency; give frequency or ramps in [link]."
            )

    @property
    def nominal_hz(self) -> float:
        """The frequency that would be received with no Doppler; with ramps, at their start."""
        carrier = (
            self.carrier.frequencies_hz[0] if isinstance(self.carrier, Ramps) else self.carrier
        )
        return self.turnaround * float(carrier or np.nan)

    def occulted(self, rows: Rows) -> Mask:
        return rows["clearance"] < self.path.field.radius_km

    def _solve(self, solvers: list[Solver], time: Instants) -> Rows:
        solved = solve_rows(solvers, self.path, time, self.interpolate)
        return {name.replace(":", "_"): row for name, row in solved.items()}

    def sent_at(self, time: Instants, ramps: Ramps, rows: Rows | None = None) -> Array:
        """Return when the signal left, by the transmitter's clock, in seconds along the ramps."""
        rows = rows or self.vacuum(time)
        elapsed = rows["time"] + rows["time_rho"] + rows["time_station_clocks"]
        return Times.from_tdb(time, "tt").count.since(ramps.origin) - elapsed

    def vacuum(self, time: Instants) -> Rows:
        """Return the rows that neither the carrier nor the media enter."""
        solvers: list[Solver] = [flat_rows, curved_rows]
        if self.wants_delay or isinstance(self.carrier, Ramps):
            solvers.append(station_clock_rows)
        solved = self._solve(solvers, time)
        rows = {
            name.removeprefix("length_").replace("shift_pace", "pace").removesuffix("_flat"): row
            for name, row in solved.items()
        }
        reduction = rows.pop("fine_reduction")
        for quantity in ("shift", "pace", "time", *self.path.legs):
            rows[f"{quantity}_rbar"] *= reduction
        closest = [rows.pop(f"{leg}_least") + rows.pop(f"{leg}_closest") for leg in self.path.legs]
        rows["closest"] = np.minimum(closest[0], closest[-1])
        return rows

    def at(self, time: Instants, piece: Indices | None = None) -> Rows:
        """Return the rows for reception at `time`. `piece` settles the ramp at its very ends."""
        rows = self.vacuum(time)
        sent_hz: Array | float = self.nominal_hz / self.turnaround
        if isinstance(ramps := self.carrier, Ramps):
            seconds = self.sent_at(time, ramps, rows)
            piece = ramps.piece_at(seconds) if piece is None else piece
            above = ramps.above_first_hz(seconds, piece)
            sent_hz = sent_hz + above
            # A longer light time means an earlier point on the ramp.
            slope = -self.turnaround * ramps.rates_hz_s[piece]
            rows |= {f"ramp_{model}": slope * rows[f"time_{model}"] for model in MODELS[:3]}
            rows["ramp"] = self.turnaround * above - rows["ramp_rho"]
        self._add_media(rows, time, sent_hz)
        if "ramp" in rows:  # the product, since a count's mean of it is not the product of means
            for model in MODELS:
                rows[f"cross_{model}"] = total(rows, "ramp", model) * total(rows, "shift", model)
        return rows

    def _add_media(self, rows: Rows, time: Instants, sent_hz: Array | float) -> None:
        rows["media_delay"] = np.zeros(len(time))
        for medium in self.media:
            solved = self._solve([_MEDIA[medium]], time)
            if medium == "troposphere":
                delay, rate = troposphere_delay(self.path, time, solved)
                shift = -rate
            else:
                clear = rows["closest"] >= self.path.field.radius_km
                legs = list(zip(self.path.legs, (sent_hz, sent_hz * self.turnaround), strict=False))
                # The phase is advanced by as much as the group is delayed.
                delay, shift = (
                    clear
                    * np.sum(
                        [plasma_delay_s(solved[f"fine_{leg}_{key}"], hz) for leg, hz in legs],
                        axis=0,
                    )
                    for key in ("column", "column_rate")
                )
            rows[f"shift_{medium}"] = shift
            rows["shift"] = rows["shift"] + shift
            rows["media_delay"] += delay

    def doppler_hz(self, rows: Rows, model: str) -> Array:
        """Return received less turnaround × transmitted."""
        steady = self.nominal_hz * total(rows, "shift", model)
        return steady + rows[f"cross_{model}"] if "ramp" in rows else steady

    def above_nominal_hz(self, rows: Rows, model: str, doppler: Array | None = None) -> Array:
        """Return the received frequency less `nominal_hz`, from `doppler_hz` if that is at hand."""
        doppler = self.doppler_hz(rows, model) if doppler is None else doppler
        return doppler + total(rows, "ramp", model) if "ramp" in rows else doppler


def total(rows: Rows, quantity: str, model: str) -> Array:
    """Add up a quantity for "flat" or an identification."""
    if model == "flat":
        return rows[quantity]
    if model == "rho":
        return rows[quantity] + rows[f"{quantity}_rho"]
    summed = rows[f"{quantity}_rho"] + rows[f"{quantity}_{model}"]
    summed += rows[quantity]
    return summed
