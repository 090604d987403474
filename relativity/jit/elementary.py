"""Elementary functions for lanes, where the C library would take one at a time.

Each reduces its argument and sums a Taylor series. They are good to 3 units in the last place.
"""

import math

from relativity.jit.compiling import helper
from relativity.jit.lanes import where

_ROOT_HALF = math.sqrt(0.5)
_LOG_2 = math.log(2)
_ROUNDER = 1.5 * 2.0**52  # a double of this size has no fraction
_TAN_1, _TAN_2, _TAN_3 = (math.tan(sixteenths * math.pi / 16) for sixteenths in (1, 2, 3))


@helper
def _odd_series(x: float, z: float) -> float:
    """Return x (1 + z/3 + z²/5 + …): artanh x for z = x², and arctan x for z = −x²."""
    squared = z * z
    even = 0.0
    odd = 1 / 23
    for k in range(21, 1, -4):  # two short chains are quicker than one
        even = even * squared + 1 / k
        odd = odd * squared + 1 / (k - 2)
    return x + x * z * (odd + z * even)


@helper
def log(x: float) -> float:
    """Return ln x for a positive, finite x, and NaN for NaN or infinity."""
    fraction, power = math.frexp(x)
    is_low = fraction < _ROOT_HALF
    fraction = where(is_low, 2 * fraction, fraction)
    ratio = (fraction - 1) / (fraction + 1)
    return where(is_low, power - 1, power) * _LOG_2 + 2 * _odd_series(ratio, ratio * ratio) + 0 * x


@helper
def atan2(y: float, x: float) -> float:
    needs_gradient = abs(y) > abs(x)
    low = where(needs_gradient, abs(x), abs(y))
    high = where(needs_gradient, abs(y), abs(x))
    past_one = low > _TAN_1 * high
    past_three = low > _TAN_3 * high
    slope = where(past_three, 1.0, where(past_one, _TAN_2, 0.0))
    rest = (low - slope * high) / max(high + slope * low, 5e-324)
    angle = where(past_three, math.pi / 4, where(past_one, math.pi / 8, 0.0))
    angle += _odd_series(rest, -rest * rest)
    angle = where(needs_gradient, math.pi / 2 - angle, angle)
    angle = where(x < 0, math.pi - angle, angle)
    return where(y < 0, -angle, angle)


@helper
def nearest_whole(x: float) -> float:
    return (x + _ROUNDER) - _ROUNDER


@helper
def cos_sin(turns: float) -> tuple[float, float]:
    """Return the cosine and the sine of an angle in revolutions."""
    within = turns - nearest_whole(turns)
    quarters = nearest_whole(4 * within)
    x = math.tau * (within - quarters / 4)
    cos = sin = 1.0
    for k in range(16, 0, -2):
        cos = 1 - cos * (x * x * (1 / (k * (k - 1))))
        sin = 1 - sin * (x * x * (1 / (k * (k + 1))))
    sin *= x
    is_odd = abs(abs(quarters) - 1) < 0.5
    sign = where(is_odd, quarters, 1 - abs(quarters))
    return sign * where(is_odd, -sin, cos), sign * where(is_odd, cos, sin)
