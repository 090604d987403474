"""A gravity field in ICGEM's format (Förste, Barthelmes and Ince, 2023)."""

import re
from collections.abc import Mapping

from orbits.dynamics.gravity.coefficients import Coefficient
from orbits.dynamics.gravity.field import GravityField
from orbits.dynamics.numerical.third_bodies import TT_TO_TDB
from orbits.formats.force_data.gravity_files import M3_IN_KM3, M_IN_KM
from orbits.space.bodies import EARTH, short_name

GRAVITY_SUFFIXES = (".gfc",)
_LOWEST_DEGREE = 2


def _row(field: GravityField, degree: int, order: int, sigmas: Mapping[str, float]) -> str:
    value = field.coefficients[degree, order] if 0 < degree <= field.degree else complex(not degree)
    places = [Coefficient(degree, order, is_sine) for is_sine in (False, True)]
    errors = [sigmas.get(place.name, 0.0) for place in places]
    numbers = f"{value.real:24.16e} {0.0 - value.imag:24.16e} {errors[0]:10.3e} {errors[1]:10.3e}"
    return f"gfc {degree:4} {order:4} {numbers}"


def icgem_text(field: GravityField, sigmas: Mapping[str, float]) -> str:
    """Return the degrees in use. `sigmas` are those of the fitted coefficients, by name."""
    degree = max(field.degree, _LOWEST_DEGREE)
    is_in_tdb = field.body == EARTH and field.path is None
    gm_km3_s2 = field.gm_km3_s2 / TT_TO_TDB if is_in_tdb else field.gm_km3_s2
    source = re.sub(r"[^\w ().'-]", "?", field.name, flags=re.ASCII)
    header = {
        "product_type": "gravity_field",
        "modelname": f"{short_name(field.body).replace(' ', '_')}_fitted",
        "earth_gravity_constant": f"{gm_km3_s2 / M3_IN_KM3:.16e}",
        "radius": f"{field.radius_km / M_IN_KM:.16e}",
        "max_degree": degree,
        "errors": "calibrated",
        "norm": "fully_normalized",
        "tide_system": "zero_tide" if field.has_permanent_tide else "unknown",
    }
    lines = [
        f"The gravity field of {short_name(field.body)}, fitted with orbit-doppler.",
        f"A coefficient with no error was not fitted, and comes from: {source}",
        "",
        "begin_of_head",
        *(f"{key:23} {value}" for key, value in header.items()),
        "",
        "key    L    M                        C                        S    sigma_C    sigma_S",
        "end_of_head",
        *(_row(field, n, m, sigmas) for n in range(degree + 1) for m in range(n + 1)),
    ]
    return "\n".join([*lines, ""])
