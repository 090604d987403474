"""The report's worked example (Eqs. 56-59), printed beside computed."""

from typing import NamedTuple

from relativity import C_KM_S, COORDINATES, m_term, radial_velocity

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

The readings differ by 1e-11 in the ratio. The report proposes to measure that."""
_M_KM = 1.477


class Line(NamedTuple):
    quantity: str
    printed: str
    computed: float


def worked_example() -> list[Line]:
    w = float(radial_velocity(*_INPUTS)) / C_KM_S
    term = {name: float(m_term(*_INPUTS, _M_KM, name)) for name in COORDINATES}
    return [
        Line("w/c (Eq. 57)", "1.171e-4 (1 - 9.539e-5)", w),
        Line("[r]m (Eq. 58)", "1.011e-7", term["r"]),
        Line("[rbar]m (Eq. 58)", "1.443e-7", term["rbar"]),
        Line("[rho]m (Eq. 58)", "1.443e-7", term["rho"]),
        Line("m term of the ratio, r (Eq. 59)", "-2.368e-11", _ratio_term(w, term["r"])),
        Line("m term of the ratio, rbar", "-3.379e-11", _ratio_term(w, term["rbar"])),
    ]


def _ratio_term(w: float, term: float) -> float:
    """Return Eq. 41 with η = w(1 + term), less Eq. 41 with η = w."""
    return -2 * w * term / ((1 + w) * (1 + w * (1 + term)))
