"""The link's carrier, media and mode, from a scenario's keys."""

import dataclasses
from typing import Any, NamedTuple

import numpy as np

from orbits.errors import InputError, warn
from orbits.space.bodies import EARTH, MASSES
from orbits.time.instants import Instants
from pipeline.link.carrier.linear_transponder import joins_amateur_bands
from pipeline.link.carrier.ramps import Ramps
from pipeline.link.geometry.light_time import solve_events
from pipeline.link.geometry.path import SignalPath
from pipeline.link.media import MEDIA
from pipeline.link.media.calibrations import Calibration
from pipeline.link.media.ionosphere import Ionosphere
from pipeline.link.media.medium import Medium
from pipeline.link.media.troposphere import Troposphere
from pipeline.scenario.sections import Link, Model
from pipeline.tracking_data.csp import read_calibrations
from pipeline.tracking_data.ramp_files import read_ramps

# Past the apogees of Molniya and geostationary orbits, and well short of the Moon.
_SATELLITES_REACH_KM = 160_000.0


class Carried(NamedTuple):
    """As `Signal` has them."""

    carrier: float | Ramps | None
    turnaround: float = 1.0
    mixing_sign: int | None = None


def carrier_of(link: Link) -> float | Ramps | None:
    return read_ramps(link.ramps) if link.ramps else link.frequency


def _first_hz(carrier: float | Ramps) -> float:
    return float(carrier.frequencies_hz[0] if isinstance(carrier, Ramps) else carrier)


def _warn_if_linear(carrier: float | Ramps, turnaround: float) -> None:
    sent_mhz = _first_hz(carrier) / 1e6
    if joins_amateur_bands(1e6 * sent_mhz, 1e6 * sent_mhz * turnaround):
        warn(
            "This turnaround joins two amateur bands. An amateur satellite shifts the frequency "
            "and does not multiply it, so a ratio is kilohertz wrong. If it is one, give "
            f"--transponder {sent_mhz:.7g}MHz:{sent_mhz * turnaround:.7g}MHz, with :inverting if "
            "it inverts."
        )


def carried(
    link: Link, path: SignalPath, carrier: float | Ramps | None, turnaround: float
) -> Carried:
    """`carrier` is None with `receive`. A transponder is worked at its centre by default."""
    if len(path.legs) == 1:
        return Carried(link.receive or carrier)
    if link.transponder is None:
        carrier = link.receive / turnaround if link.receive else carrier
        if carrier:
            _warn_if_linear(carrier, turnaround)
        return Carried(carrier, turnaround)
    if path.target.surface:
        raise InputError("An echo from a surface passes through no transponder. Leave one out.")
    linear = link.transponder.linear
    carrier = linear.arriving_hz(link.receive) if link.receive else carrier or linear.uplink_hz
    sent_hz = _first_hz(carrier)
    return Carried(carrier, linear.leaving_hz(sent_hz) / sent_hz, linear.sign)


def _for_spacecraft(calibrations: list[Calibration], wanted: int | None) -> tuple[Calibration, ...]:
    """An ionosphere's calibration is along the line of sight to one spacecraft."""
    numbers = sorted(
        {
            calibration.spacecraft
            for calibration in calibrations
            if calibration.spacecraft is not None
        }
    )
    if numbers and (len(numbers) > 1 if wanted is None else wanted not in numbers):
        target = "the target has no such number" if wanted is None else f"the target is {wanted}"
        raise InputError(
            f"The ionosphere's calibrations are for spacecraft {', '.join(map(str, numbers))}, and "
            f"{target}. Give the file that is for this spacecraft alone."
        )
    return tuple(
        calibration
        for calibration in calibrations
        if wanted is None or calibration.spacecraft in (None, wanted)
    )


class Media:
    def __init__(self, model: Model) -> None:
        self._model = model
        self._calibrations = read_calibrations(model.calibrations)

    def toward(self, spacecraft: int | None) -> tuple[Medium[Any], ...]:
        """Return the media on the way to the DSN's spacecraft of this number, if it has one."""
        chosen = {name: MEDIA[name] for name in self._model.media}
        if neutral := tuple(
            calibration for calibration in self._calibrations if calibration.part != "ionosphere"
        ):
            chosen[Troposphere.name] = Troposphere(calibrations=neutral)
        if charged := [
            calibration for calibration in self._calibrations if calibration.part == "ionosphere"
        ]:
            chosen[Ionosphere.name] = Ionosphere(calibrations=_for_spacecraft(charged, spacecraft))
        scales = dict(self._model.scales)
        if unused := scales.keys() - chosen.keys():
            raise InputError(f"model.scales has {unused.pop()}, which is not among the media.")
        return tuple(
            dataclasses.replace(medium, scale=scales.get(name, 1.0))
            for name, medium in chosen.items()
        )


def spacecraft_number(code: int | None) -> int | None:
    """Return the DSN's number for a NAIF id, which is its negative."""
    return -code if code is not None and -999 < code < 0 else None


def _is_earth_satellite(path: SignalPath, time: Instants) -> bool:
    target = solve_events(path, time[:1])[1]
    earths = [planet.trajectory for planet in path.spacetime.planets if planet.code == EARTH]
    if not earths and path.spacetime.center != EARTH:
        return False
    earth = target.of(earths[0]) if earths else target.central
    distance, speed = np.linalg.norm((target.states - earth)[:6].reshape(2, 3), axis=1)
    is_bound = distance * speed**2 < 2 * MASSES[EARTH].gm_km3_s2
    return bool(is_bound and distance < _SATELLITES_REACH_KM)


def warn_if_mode_is_unmeant(link: Link, path: SignalPath, time: Instants) -> None:
    """A link that names its mode, or a turnaround, means what it says."""
    if link.model_fields_set & {"mode", "turnaround", "transponder"} or path.mode != "two-way":
        return
    observer, target, _ = path.terminals
    may_orbit = not (target.site or target.is_major_body)
    if observer.earth_station and may_orbit and _is_earth_satellite(path, time):
        warn(
            "No mode is given, so this is two-way: your own signal, sent back, with twice the "
            'Doppler. To listen to a satellite use mode = "downlink" (--mode downlink); give '
            "two-way if that is meant."
        )
