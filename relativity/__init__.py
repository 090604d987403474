"""McVittie's Doppler formulas (NASA CR-130147, 1972): arrays in, arrays out, in km and s.

Any argument may be an astropy quantity, which is converted. Results are plain arrays.
Equation numbers throughout are the report's own.
"""

from relativity.clocks import invariant_speed, log_clock_rate
from relativity.constants import C_KM_S
from relativity.coordinates import RadialCoordinate
from relativity.doppler import (
    leg_term,
    log_interval_ratio,
    one_way_shift,
    special_relativistic_shift,
    two_way_shift,
)
from relativity.errors import GeometryError
from relativity.geodesics import ray_constant, ray_p, ray_q
from relativity.m_terms import eta, first_order_m_term, m_term, radial_velocity, shift_from_eta
from relativity.metrics import (
    COORDINATES,
    gravitational_radius,
    metric_exponents,
    transform_radius,
    transform_state,
)
from relativity.rays import Ray, solve_ray, solve_round_trip

__all__ = [
    "COORDINATES",
    "C_KM_S",
    "GeometryError",
    "RadialCoordinate",
    "Ray",
    "eta",
    "first_order_m_term",
    "gravitational_radius",
    "invariant_speed",
    "leg_term",
    "log_clock_rate",
    "log_interval_ratio",
    "m_term",
    "metric_exponents",
    "one_way_shift",
    "radial_velocity",
    "ray_constant",
    "ray_p",
    "ray_q",
    "shift_from_eta",
    "solve_ray",
    "solve_round_trip",
    "special_relativistic_shift",
    "transform_radius",
    "transform_state",
    "two_way_shift",
]
