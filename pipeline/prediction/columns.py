"""The columns of a prediction, with their units."""

import functools
from collections.abc import Callable

import numpy as np

from orbits.time.instants import Array, Mask
from pipeline.link.signal import Reception, Signal
from relativity.metrics import COORDINATES

Columns = dict[str, Array]
"""A table's columns by their headings."""

_UNITS = {"_km_s": "km / s", "_km": "km", "_hz": "Hz", "_deg": "deg", "_s": "s"}


def unit_of(column: str) -> str | None:
    return next((unit for ending, unit in _UNITS.items() if column.endswith(ending)), None)


def numeric_columns(signal: Signal, reception: Reception, occulted: Mask) -> Columns:
    """Return every column but the time and `occulted`, in order. Blocked values are NaN."""
    rates, vacuum, any_blocked = reception.rates, reception.vacuum, occulted.any()

    def if_clear(values: Array) -> Array:
        return np.where(occulted, np.nan, values) if any_blocked else values

    def each(heading: str, value: Callable[[str], Array]) -> Columns:
        return {heading.format(name): if_clear(value(name)) for name in COORDINATES}

    shift = functools.cache(rates.shift.total)
    columns = each("ratio_{}", lambda name: 1 + shift(name)) | each("shift_{}", shift)
    columns["shift_flat"] = rates.shift.flat
    columns["r_minus_rho"] = if_clear(rates.shift.r_less_rho)
    columns["rbar_minus_rho"] = if_clear(rates.shift.rbar_less_rho)
    columns |= each("light_time_{}_s", vacuum.light_time_s.total)
    for leg, constant in zip(signal.path.legs, vacuum.constants_km, strict=True):
        columns |= each(leg + "_{}_km", constant.total)
    if signal.carrier is not None:
        doppler = functools.cache(functools.partial(signal.doppler_hz, rates))
        columns |= each(
            "frequency_{}_hz",
            lambda name: signal.nominal_hz + signal.above_nominal_hz(rates, name, doppler(name)),
        )
        columns |= each("doppler_{}_hz", doppler)
    columns["range_rate_km_s"] = if_clear(signal.range_rate_km_s(rates, "rho"))
    columns["los_velocity_km_s"] = vacuum.los_velocity_km_s
    columns["closest_approach_km"] = vacuum.closest_km
    columns["sun_angle_deg"] = vacuum.sun_angle_deg
    if vacuum.elevation_deg is not None:
        columns["elevation_deg"] = vacuum.elevation_deg
    for medium, own in zip(signal.media, rates.media_shifts, strict=True):
        columns[f"shift_{medium.name}"] = if_clear(own) if medium.needs_clear_ray else own
    return columns
