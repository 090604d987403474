"""What a link sends, and what its target makes of that."""

from typing import NamedTuple

from orbits.errors import InputError, warn
from pipeline.link.carrier.linear_transponder import joins_amateur_bands
from pipeline.link.carrier.ramps import Ramps
from pipeline.link.geometry.path import SignalPath
from pipeline.scenario.sections import Link
from pipeline.tracking.ramp_files import read_ramps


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
