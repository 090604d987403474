"""The columns of a prediction, with their units. Each is worked out only when it is asked for."""

import functools
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from orbits.errors import InputError, shortened, suggestion
from orbits.time.instants import Array
from pipeline.link.geometry.path import SignalPath
from pipeline.link.geometry.pointing import Direction, in_targets_sky
from pipeline.link.reception.points import STATE_HEADINGS, Points, point_names
from pipeline.link.reception.signal import Reception, Signal
from pipeline.prediction.covariance.propagation import Sigmas
from pipeline.scenario.values import words
from relativity.constants import C_KM_S
from relativity.metrics import COORDINATES

FLAGS = ("occulted", "visible")
NAMED = "hidden_by"
STATION = "station"
TRANSMITTER = "transmitter"
TEXT = (NAMED, STATION, TRANSMITTER)
"""Each is held as codes, of which 0 is the empty text."""
SPREAD = "spread_hz"
_UNITS = {
    "_km_s": "km / s",
    "_hz_s": "Hz / s",
    "_km": "km",
    "_hz": "Hz",
    "_deg": "deg",
    "_us": "us",
    "_s": "s",
    "_seconds": "s",
}


class Column(NamedTuple):
    fill: Callable[[Array], object]
    """Writes the values into an array."""
    needs_clear_ray: bool = True


def is_numeric(column: str) -> bool:
    return column not in (*FLAGS, *TEXT)


def unit_of(column: str) -> str | None:
    return next((unit for ending, unit in _UNITS.items() if column.endswith(ending)), None)


def _copy(values: Array, needs_clear_ray: bool = True) -> Column:
    return Column(lambda out: np.copyto(out, values), needs_clear_ray)


def _angle(
    angle: Callable[[Direction, Array], Array], direction: Direction | None
) -> Column | None:
    return direction and Column(functools.partial(angle, direction), False)


class _ByIdentification(NamedTuple):
    """The groups of columns that some identifications have one each of."""

    ratios: dict[str, Column]
    from_rho: dict[str, Column]
    rays_and_carrier: dict[str, Column]
    sent: dict[str, Column]


def _by_identification(
    signal: Signal, reception: Reception, names: Sequence[str]
) -> _ByIdentification:
    rates = reception.rates
    vacuum = reception.vacuum

    def each(heading: str, fill: Callable[[str, Array], object]) -> dict[str, Column]:
        return {heading.format(name): Column(functools.partial(fill, name)) for name in names}

    def frequency(name: str, out: Array) -> None:
        signal.above_nominal_hz(rates, name, out)
        out += signal.nominal_hz

    ratios = each("ratio_{}", lambda name, out: np.add(rates.shift.total(name, out), 1, out))
    ratios |= each("shift_{}", rates.shift.total)
    from_rho = {
        f"{name}_minus_rho": _copy(rates.shift.above_rho(name)) for name in names if name != "rho"
    }
    rays = each("light_time_{}_s", vacuum.light_time_s.total)
    for leg, constant in zip(signal.path.legs, vacuum.constants_km, strict=True):
        rays |= each(leg + "_{}_km", constant.total)
    carrier = {}
    if signal.carrier is not None:
        carrier = each("frequency_{}_hz", frequency)
        carrier |= each("doppler_{}_hz", functools.partial(signal.doppler_hz, rates))
    sent = {}
    if signal.holds_reception:
        sent = each("transmit_{}_hz", functools.partial(signal.transmit_hz, rates))
    return _ByIdentification(ratios, from_rho, rays | carrier, sent)


def _sigma_columns(
    signal: Signal, reception: Reception, sigmas: Callable[[], Sigmas]
) -> dict[str, Column]:
    def doppler(out: Array) -> None:
        received_hz = signal.nominal_hz + signal.above_nominal_hz(reception.rates, "flat")
        np.multiply(sigmas().log_ratio, received_hz, out)

    columns = {"sigma_doppler_hz": Column(doppler)} if signal.carrier else {}
    columns["sigma_delay_us"] = Column(lambda out: np.multiply(sigmas().light_time_s, 1e6, out))
    columns["sigma_angle_deg"] = Column(lambda out: np.degrees(sigmas().angle_rad, out), False)
    return columns


def _surface_columns(signal: Signal, reception: Reception) -> dict[str, Column]:
    vacuum = reception.vacuum
    path = signal.path
    assert vacuum.pointing

    def range_km(out: Array) -> None:
        vacuum.light_time_s.total("rho", out)
        out *= C_KM_S / len(path.legs)

    columns = {"range_km": Column(range_km)}
    if elevation := _angle(Direction.above_deg, in_targets_sky(path, vacuum.pointing)):
        columns["target_elevation_deg"] = elevation
    echo = vacuum.echo
    surface = path.target.surface
    if not (echo and surface):
        return columns

    def spread(out: Array) -> None:
        signal.above_nominal_hz(reception.rates, "flat", out)
        out += signal.nominal_hz
        if surface.spin_rad_s:  # seen from its equator, which is the most
            out *= 4 * surface.spin_rad_s * surface.radii.x_km / C_KM_S
        else:
            out *= echo.spread(surface.radii)

    if surface.rotation:
        columns["bounce_lat_deg"] = Column(echo.point.above_deg, False)
        columns["bounce_lon_deg"] = Column(echo.point.around_deg, False)
    if has_spread(signal):
        columns[SPREAD] = Column(spread, False)
    return columns


def has_spread(signal: Signal) -> bool:
    surface = signal.path.target.surface
    return bool(signal.carrier and surface and surface.has_spread)


def all_columns(
    signal: Signal, reception: Reception, sigmas: Callable[[], Sigmas] | None
) -> dict[str, Column | None]:
    """Return the columns after the time, in order. Those that hold no number are None."""
    rates = reception.rates
    vacuum = reception.vacuum
    pointing = reception.vacuum.pointing
    assert pointing
    ratios, from_rho, rays_and_carrier, sent = _by_identification(signal, reception, COORDINATES)
    columns = ratios | {"shift_flat": _copy(rates.shift.flat, False)} | from_rho | rays_and_carrier
    columns["range_rate_km_s"] = Column(functools.partial(signal.range_rate_km_s, rates, "rho"))
    columns["los_velocity_km_s"] = Column(
        lambda out: np.multiply(vacuum.recession, C_KM_S, out), False
    )
    columns["closest_approach_km"] = _copy(vacuum.closest_km, False)
    columns["sun_angle_deg"] = _copy(vacuum.sun_angle_deg, False)
    if elevation := _angle(Direction.above_deg, pointing.receiver):
        columns["elevation_deg"] = elevation
    for medium, own in zip(signal.media, rates.media_shifts, strict=True):
        columns[f"shift_{medium.name}"] = _copy(own, medium.needs_clear_ray)

    # Columns that are newer than format 1 come after `occulted`, which was its last.
    later = {
        "azimuth_deg": _angle(Direction.around_deg, pointing.receiver),
        "ra_deg": _angle(Direction.around_deg, pointing.target),
        "dec_deg": _angle(Direction.above_deg, pointing.target),
        "transmitter_elevation_deg": _angle(Direction.above_deg, pointing.transmitter),
        "transmitter_azimuth_deg": _angle(Direction.around_deg, pointing.transmitter),
    }
    if signal.carrier is not None:
        later["doppler_rate_hz_s"] = Column(functools.partial(signal.doppler_rate_hz_s, reception))
    present = {name: column for name, column in later.items() if column}
    errors = _sigma_columns(signal, reception, sigmas) if sigmas else {}
    flagged = {**columns, "occulted": None, **present, NAMED: None, "visible": None}
    flagged |= sent | errors | _surface_columns(signal, reception)
    if added := [model for model in signal.models if model not in (*COORDINATES, "flat")]:
        for group in _by_identification(signal, reception, added):
            flagged |= group
    return flagged


def geometry_columns(path: SignalPath, points: Callable[[], Points]) -> dict[str, Column]:
    """Return those of A, C and B, which are given only when they are asked for."""

    def state(point: int, row: int, out: Array) -> None:
        np.copyto(out, points().states[point, row])

    def seconds(point: int, out: Array) -> None:
        np.copyto(out, points().seconds[point])

    names = point_names(path)
    columns = {
        f"{name}_{heading}": Column(functools.partial(state, point, row))
        for point, name in enumerate(names)
        for row, heading in enumerate(STATE_HEADINGS)
    }
    for point, name in enumerate(names[:-1]):
        columns[f"{name}_seconds"] = Column(functools.partial(seconds, point))
    return columns


def tuning_columns(signal: Signal) -> list[str]:
    """Return the names of the few that an operator needs, though the link may lack some."""
    if signal.carrier:
        frequency = "transmit_rho_hz" if signal.holds_reception else "frequency_rho_hz"
        tuned = [frequency, "doppler_rho_hz", "doppler_rate_hz_s"]
    else:
        tuned = ["range_rate_km_s"]
    sender, *_, receiver = signal.path.terminals
    operator_sends = signal.holds_reception or signal.path.mode == "uplink"
    if operator_sends and sender.site:
        angles = ["transmitter_azimuth_deg", "transmitter_elevation_deg"]
    elif receiver.site:
        angles = ["azimuth_deg", "elevation_deg"]
    else:
        angles = ["ra_deg", "dec_deg"]
    return [*tuned, *angles, *([SPREAD] if has_spread(signal) else []), "visible", NAMED]


def chosen_columns(
    asked: str | Iterable[str], groups: Mapping[str, list[str]], known: list[str], time: str
) -> list[str]:
    """Return the names asked for, but for the time, which always comes first."""
    by_key = {name.lower(): [name] for name in known} | dict(groups)
    chosen = []
    for word in words(asked):
        if word.lower() in by_key:
            chosen += by_key[word.lower()]
        elif word.lower() not in ("time", time):
            hint = suggestion(word, [*known, *groups]) or f" It has {', '.join(groups['all'])}."
            raise InputError(f"This link has no column {shortened(word)}.{hint}")
    if not chosen:
        raise InputError("No column is asked for.")
    return list(dict.fromkeys(chosen))
