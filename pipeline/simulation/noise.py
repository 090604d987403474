"""The noise of planned tracking: white, or a first-order Gauss-Markov process."""

from typing import Any, NamedTuple

import numpy as np
import scipy.linalg

from orbits.errors import InputError, located
from orbits.reading.numbers import parse_number
from orbits.reading.units import Kind, parse_quantity
from orbits.time.instants import Array
from pipeline.link.reception.signal import Signal
from relativity.constants import C_KM_S

USUAL_FRACTION = 1e-14
# A bare number above this is surely meant in Hz or mm/s.
_GREATEST_FRACTION = 1e-7
_US_PER_S = 1e6


def _amount(value: Any, factors: dict[Kind, float], forms: str) -> float:
    """Return a quantity of one of several kinds, times that kind's factor."""
    for kind, factor in factors.items():
        try:
            amount = float(parse_quantity(value, kind)) * factor
        except InputError:
            continue
        if amount < 0:
            raise InputError("it cannot be negative.")
        return amount
    raise InputError(f"{str(value)!r} is not {forms}.")


def _doppler_sigma_hz(value: Any, signal: Signal) -> float:
    if signal.carrier is None:
        raise InputError("Doppler is in Hz, so the link needs a frequency; give --frequency.")
    try:
        fraction = parse_number(str(value))
    except InputError:
        hz_per_km_s = len(signal.path.legs) * signal.nominal_hz / C_KM_S
        forms = 'a frequency, a speed or a fraction, as in "0.005 Hz", "0.1 mm/s" or 1e-14'
        return _amount(value, {"frequency": 1.0, "speed": hz_per_km_s}, forms)
    if not 0 <= fraction <= _GREATEST_FRACTION:
        raise InputError(
            f"a bare number is a fraction of the frequency, from 0 to {_GREATEST_FRACTION:g}. "
            f'Give its unit, as in "{abs(fraction):g} Hz".'
        )
    return fraction * signal.nominal_hz


class Noise(NamedTuple):
    sigmas: dict[str, float]
    """Of each observable that is wanted, by its unit: Hz or µs."""
    correlation_time_s: float
    """0 for white noise."""

    @classmethod
    def read(cls, signal: Signal, sigma: Any, delay_sigma: Any, correlation_time: Any) -> "Noise":
        sigmas = {}
        if sigma is not None or delay_sigma is None:
            with located("sigma"):
                sigmas["Hz"] = _doppler_sigma_hz(USUAL_FRACTION if sigma is None else sigma, signal)
        if delay_sigma is not None:
            us_per_km = _US_PER_S * len(signal.path.legs) / C_KM_S
            factors: dict[Kind, float] = {"duration": _US_PER_S, "length": us_per_km}
            with located("delay_sigma"):
                sigmas["us"] = _amount(delay_sigma, factors, 'a delay or a range, as in "10 ns"')
        if correlation_time is None:
            return cls(sigmas, 0.0)
        with located("correlation_time"):
            return cls(sigmas, _amount(correlation_time, {"duration": 1.0}, 'a duration, as "2 h"'))

    def coloured(self, seconds: Array, white: Array, transposed: bool = False) -> Array:
        """Return L times `white` (n, ...), where L Lᵀ is the correlation exp(−|Δt|/τ).

        The times are distinct and in order, so that the inverse of L has just two diagonals.
        """
        if not (self.correlation_time_s and white.size):
            return white
        exponents = -np.diff(seconds, prepend=-np.inf) / self.correlation_time_s
        fresh = np.sqrt(-np.expm1(2 * exponents))
        from_last = -np.exp(exponents) / fresh
        if transposed:
            return np.asarray(scipy.linalg.solve_banded((0, 1), [from_last, 1 / fresh], white))
        bands = [1 / fresh, np.roll(from_last, -1)]
        return np.asarray(scipy.linalg.solve_banded((1, 0), bands, white))
