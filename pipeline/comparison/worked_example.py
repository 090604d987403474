"""The report's worked example (Eqs. 56-59), and the same geometry with its end points fixed."""

import math
from typing import TYPE_CHECKING, NamedTuple

from relativity import (
    C_KM_S,
    COORDINATES,
    m_term,
    radial_velocity,
    ray_constant,
    solve_ray,
    two_way_shift,
)
from relativity.metrics import NamedCoordinate

if TYPE_CHECKING:
    import pandas as pd

# Eq. 56, in km and km/s: x, X, ẋ and xφ̇, then m.
_INPUTS = (1.496e8 / 3, 6.960e5, 1.147e-4 * C_KM_S, 1.720e-4 * C_KM_S)
EXPLANATION = """
A signal passes the Sun, turns round at a probe 1/3 au from it, and comes back.
The ray is drawn to graze the Sun's edge.

  m             The Sun's mass as a length, GM/c^2 = 1.477 km. An m term is a part of a result
                that vanishes with m: what general relativity adds.
  w             The probe's velocity along the ray, when m = 0. c is the speed of light.
  r, rbar, rho  Schwarzschild's standard, isotropic and harmonic radial coordinates. The orbit's
                radius may be read as any of them.
  [r]m          The fraction by which the m terms change w, when the radius is read as r.
                [rbar]m and [rho]m are the same for the other two.
  the ratio     The received frequency over the transmitted, about 1 - 2w/c.

With X fixed, r and rho differ by 1e-11 in the ratio. With the end points fixed they differ by
1e-13. Both are right, and they answer different questions:

  Fixed X       The report gives the ray's closest approach X the same number in each coordinate.
                That number names rays which lie m apart, so their constants D differ by m.
  Fixed ends    The orbits give A, C and B, and D is recovered from them. Each identification
                moves those points by m along their radii, which is nearly along the ray. So the
                ray hardly moves, and it is the number X that differs by m.

A mission knows its end points and not X, so predictions have fixed ends. Here A and B are at rest
1 au from the Sun, on the straight line that passes it at X. `points` takes any three."""
_M_KM = 1.477
_OBSERVER_KM = 1.496e8
_COMPARED: tuple[NamedCoordinate, ...] = ("r", "rho")


class Line(NamedTuple):
    quantity: str
    printed: str
    computed: float


def _of_the_report() -> list[Line]:
    w = float(radial_velocity(*_INPUTS)) / C_KM_S
    term = {name: float(m_term(*_INPUTS, _M_KM, name)) for name in COORDINATES}
    of_ratio = {name: _ratio_term(w, own) for name, own in term.items()}
    constants = [float(ray_constant(_INPUTS[1], _M_KM, name)) for name in _COMPARED]
    return [
        Line("w/c (Eq. 57)", "1.171e-4 (1 - 9.539e-5)", w),
        Line("[r]m (Eq. 58)", "1.011e-7", term["r"]),
        Line("[rbar]m (Eq. 58)", "1.443e-7", term["rbar"]),
        Line("[rho]m (Eq. 58)", "1.443e-7", term["rho"]),
        Line("m term of the ratio, r (Eq. 59)", "-2.368e-11", of_ratio["r"]),
        Line("m term of the ratio, rbar", "-3.379e-11", of_ratio["rbar"]),
        Line("fixed X: ratio, r - rho", "", of_ratio["r"] - of_ratio["rho"]),
        Line("fixed X: D, r - rho (km)", "", constants[0] - constants[1]),
    ]


def _with_fixed_ends() -> list[Line]:
    x, closest, radial, transverse = _INPUTS
    sine = closest / x
    cosine = math.sqrt(1 - sine**2)
    # The outgoing ray runs along the first axis.
    observer = [-math.sqrt(_OBSERVER_KM**2 - closest**2), closest, 0.0], [0.0, 0.0, 0.0]
    velocity = [radial * cosine + transverse * sine, radial * sine - transverse * cosine, 0.0]
    probe = [x * cosine, closest, 0.0], velocity
    shifts = [float(two_way_shift(observer, probe, observer, _M_KM, name)) for name in _COMPARED]
    r, rho = (solve_ray(observer[0], probe[0], _M_KM, name) for name in _COMPARED)
    apart_km = float(r.closest_approach_km - rho.closest_approach_km)
    return [
        Line("fixed ends: ratio, r - rho", "", shifts[0] - shifts[1]),
        Line("fixed ends: D, r - rho (km)", "", float(r.D_km - rho.D_km)),
        Line("fixed ends: X, r - rho (km)", "", apart_km),
    ]


def worked_example() -> list[Line]:
    return _of_the_report() + _with_fixed_ends()


def paper() -> "pd.DataFrame":
    """Compute the report's worked example, with the closest approach X fixed and with fixed ends.

    Returns
    -------
    pandas.DataFrame
        A row for each quantity: what the report `printed`, if it did, and what is `computed`. Its
        ``attrs["explanation"]`` says why the two ways differ.

    Examples
    --------
    >>> import pipeline
    >>> print(f"{pipeline.paper()['computed']['[r]m (Eq. 58)']:.3e}")
    1.011e-07
    """
    import pandas as pd

    table = pd.DataFrame(worked_example()).set_index("quantity")
    table.attrs["explanation"] = EXPLANATION.strip()
    return table


def _ratio_term(w: float, term: float) -> float:
    """Return Eq. 41 with η = w(1 + term), less Eq. 41 with η = w."""
    return -2 * w * term / ((1 + w) * (1 + w * (1 + term)))
