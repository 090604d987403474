"""The report's worked example (Eqs. 56-59), printed beside computed."""

from typing import NamedTuple

from relativity import C_KM_S, COORDINATES, m_term, radial_velocity

# Eq. 56, in km and km/s: x, X, ẋ and xφ̇, then m.
_INPUTS = (1.496e8 / 3, 6.960e5, 1.147e-4 * C_KM_S, 1.720e-4 * C_KM_S)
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
