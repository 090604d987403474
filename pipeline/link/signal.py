"""The received signal at an instant: the link in vacuum, with the media and the carrier."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from orbits.time.instants import Array, Indices, Instants, Mask
from orbits.time.scales import Times
from pipeline.link.light_time import rough_reception
from pipeline.link.media.medium import Effect, Medium, Passage
from pipeline.link.panels import Tier, solve_tiers
from pipeline.link.path import SignalPath
from pipeline.link.ramps import Ramps
from pipeline.link.records import MODELS, ByModel
from pipeline.link.vacuum import Vacuum, solve_vacuum
from relativity.constants import C_KM_S

_GUESSES = 1024


class RampTerms(NamedTuple):
    above_first_hz: ByModel
    """Turnaround × transmitted, less the same at the start of the ramps."""
    doppler_hz: tuple[Array, ...]
    """That times the shift, for each of `MODELS`: a mean of it is not the product of the means."""


class Rates(NamedTuple):
    """All that a count averages."""

    shift: ByModel
    """With the media."""
    pace: ByModel
    media_shifts: tuple[Array, ...]
    ramp: RampTerms | None


class Reception(NamedTuple):
    """The link's result."""

    rates: Rates
    vacuum: Vacuum
    """At the time tag, even where `rates` are means."""
    media_delay_s: Array
    clearance_km: Array
    """The closest approach; over a count, its least."""


@dataclass(frozen=True)
class Signal:
    """A path with what is sent along it."""

    path: SignalPath
    carrier: float | Ramps | None = None
    turnaround: float = 1.0
    media: tuple[Medium[Any], ...] = ()
    wants_delay: bool = False
    interpolate: bool = True

    def __post_init__(self) -> None:
        for medium in self.media:
            medium.check(self.path, self.carrier is not None)

    @property
    def parameters(self) -> dict[str, float]:
        """The values, by name, that a fit may adjust without moving an orbit."""
        own = {name: value for medium in self.media for name, value in medium.parameters.items()}
        return {"gamma": self.path.field.gamma} | own

    def adjusted(self, name: str, value: float) -> "Signal":
        if name == "gamma":
            return replace(
                self, path=replace(self.path, field=replace(self.path.field, gamma=value))
            )
        return replace(self, media=tuple(medium.adjusted(name, value) for medium in self.media))

    @property
    def nominal_hz(self) -> float:
        """The frequency that would be received with no Doppler; with ramps, at their start."""
        carrier = (
            self.carrier.frequencies_hz[0] if isinstance(self.carrier, Ramps) else self.carrier
        )
        return self.turnaround * float(carrier or np.nan)

    def occulted(self, reception: Reception) -> Mask:
        return reception.clearance_km < self.path.field.radius_km

    def vacuum(self, time: Instants) -> Vacuum:
        with_clocks = self.wants_delay or isinstance(self.carrier, Ramps)
        return solve_vacuum(self.path, time, with_clocks, self.interpolate)

    def sent_at(self, time: Instants, ramps: Ramps, vacuum: Vacuum | None = None) -> Array:
        """Return when the signal left, by the transmitter's clock, in seconds along the ramps."""
        elapsed = (vacuum or self.vacuum(time)).clocked_light_time_s("rho")
        return Times.from_tdb(time, "tt").count.since(ramps.origin) - elapsed

    def received_at(self, sent: Instants) -> Instants:
        """Return when signals that are sent at these times arrive, for ρ."""
        if len(sent) > 4 * _GUESSES and np.all(np.diff(seconds := sent.seconds) > 0):
            few = sent[np.linspace(0, len(sent) - 1, _GUESSES).astype(np.int64)]
            received = sent + np.interp(
                seconds, few.seconds, rough_reception(self.path, few).since(few)
            )
        else:
            received = rough_reception(self.path, sent)
        for _ in range(20):
            vacuum = self.vacuum(received := received.normalised())
            late = vacuum.light_time_s.total("rho") - received.since(sent)
            received += late / (1 - vacuum.pace.total("rho"))
            # Newton's method squares the error, times the light time's own curvature.
            if np.all(np.abs(late) < 1e-6 * vacuum.light_time_s.flat + 1e-9):
                break
        return received.normalised()

    def at(self, time: Instants, piece: Indices | None = None) -> Reception:
        """Return what is received at `time`. `piece` settles the ramp at its very ends."""
        vacuum, ramped = self.vacuum(time), None
        sent_hz: Array | float = self.nominal_hz / self.turnaround
        if isinstance(ramps := self.carrier, Ramps):
            seconds = self.sent_at(time, ramps, vacuum)
            piece = ramps.piece_at(seconds) if piece is None else piece
            above = ramps.above_first_hz(seconds, piece)
            sent_hz = sent_hz + above
            # A longer light time means an earlier point on the ramp.
            slope = -self.turnaround * ramps.rates_hz_s[piece]
            rho, r, rbar = (slope * step for step in vacuum.light_time_s[1:])
            ramped = ByModel(self.turnaround * above - rho, rho, r, rbar)
        shift, delay, effects = vacuum.shift, np.zeros(len(time)), []
        if self.media:
            leg_hz = (sent_hz, sent_hz * self.turnaround)[: len(self.path.legs)]
            passage = Passage(
                self.path, time, leg_hz, vacuum.closest_km >= self.path.field.radius_km
            )
            effects = [self._effect(medium, passage) for medium in self.media]
            # Ratios multiply: a medium acts on the frequency that is already shifted.
            effects = [each._replace(shift=each.shift * (1 + shift.flat)) for each in effects]
        for effect in effects:
            shift, delay = shift._replace(flat=shift.flat + effect.shift), delay + effect.delay_s
        ramp = ramped and RampTerms(ramped, tuple(ramped.total(m) * shift.total(m) for m in MODELS))
        rates = Rates(shift, vacuum.pace, tuple(effect.shift for effect in effects), ramp)
        return Reception(rates, vacuum, delay, vacuum.closest_km)

    def _effect(self, medium: Medium[Any], passage: Passage) -> Effect:
        tier = Tier(medium.trace, len(passage.time))
        solve_tiers([tier], self.path, passage.time, self.interpolate)
        return medium.effect(tier.record, passage)

    def doppler_hz(self, rates: Rates, model: str) -> Array:
        """Return received less turnaround × transmitted."""
        steady = self.nominal_hz * rates.shift.total(model)
        return steady + rates.ramp.doppler_hz[MODELS.index(model)] if rates.ramp else steady

    def above_nominal_hz(self, rates: Rates, model: str, doppler: Array | None = None) -> Array:
        """Return the received frequency less `nominal_hz`, from `doppler_hz` if that is at hand."""
        doppler = self.doppler_hz(rates, model) if doppler is None else doppler
        return doppler + rates.ramp.above_first_hz.total(model) if rates.ramp else doppler

    def range_rate_km_s(self, rates: Rates, model: str) -> Array:
        """Return the rate of the light time in vacuum, as a speed along one leg."""
        return rates.pace.total(model) * (C_KM_S / len(self.path.legs))
