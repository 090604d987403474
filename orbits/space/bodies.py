"""Names, NAIF ids, masses and sizes of the bodies in DE440."""

import re
from typing import NamedTuple

from orbits.errors import InputError, shortened, suggestion
from orbits.reading.text import check_length, squeeze

BARYCENTER = 0
SUN = 10
EARTH = 399
MOON = 301
LAST_MAJOR_BODY = 999
# NAIF numbers comets from here, and asteroids above them.
FIRST_SMALL_BODY = 1_000_000
# A numbered asteroid's id is its number above this.
NUMBERED_ASTEROIDS = 2_000_000
_NUMBERED_ASTEROIDS_IN_HORIZONS = 20_000_000
_MAX_ASTEROIDS = 1_000_000
_LARGEST_ID = 2**31 - 1
_SAME_GM = 1e-3


class Mass(NamedTuple):
    gm_km3_s2: float
    radius_km: float


# GM from DE440; from Mars outward it is the whole system's. Radii are equatorial.
MASSES = {
    SUN: Mass(132712440041.279419, 695700.0),
    1: Mass(22031.868551, 2440.5),
    2: Mass(324858.592, 6051.8),
    EARTH: Mass(398600.435507, 6378.137),
    MOON: Mass(4902.800118, 1737.4),
    4: Mass(42828.375816, 3396.2),
    5: Mass(126712764.1, 71492.0),
    6: Mass(37940584.8418, 60268.0),
    7: Mass(5794556.4, 25559.0),
    8: Mass(6836527.10058, 24764.0),
}

# The further masses that move an integrated orbit: Pluto's system, and DE440's sixteen largest
# asteroids, by their numbers, with their rough mean radii.
PLUTO = {9: Mass(975.5, 1188.3)}
ASTEROIDS = {
    NUMBERED_ASTEROIDS + number: Mass(*mass)
    for number, mass in {
        1: (62.628889, 470.0),
        2: (13.665878, 256.0),
        3: (1.920571, 125.0),
        4: (17.288233, 262.0),
        7: (1.139872, 100.0),
        10: (5.625148, 217.0),
        15: (2.023021, 135.0),
        16: (1.589658, 111.0),
        31: (1.079371, 134.0),
        52: (2.683036, 159.0),
        65: (0.938106, 131.0),
        87: (2.168232, 137.0),
        88: (1.189808, 109.0),
        107: (1.443738, 105.0),
        511: (3.894483, 149.0),
        704: (2.830410, 166.0),
    }.items()
}
C_KM_S = 299792.458

# The mean distance from what each body orbits, and that body.
_ORBITS = {
    1: (5.79e7, SUN),
    2: (1.082e8, SUN),
    EARTH: (1.496e8, SUN),
    MOON: (3.844e5, EARTH),
    4: (2.279e8, SUN),
    5: (7.783e8, SUN),
    6: (1.427e9, SUN),
    7: (2.871e9, SUN),
    8: (4.498e9, SUN),
    9: (5.906e9, SUN),
}

_PLANETS = ("mercury", "venus", "earth", "mars", "jupiter", "saturn", "uranus", "neptune", "pluto")
_CODES = {
    "solar system barycenter": BARYCENTER,
    "sun": SUN,
    "moon": MOON,
    **{name: 100 * number + 99 for number, name in enumerate(_PLANETS, 1)},
    **{f"{name} barycenter": number for number, name in enumerate(_PLANETS, 1)},
}
_ALIASES = {"ssb": BARYCENTER, "emb": 3, "earth moon barycenter": 3, "geocenter": EARTH}
_BY_SQUEEZED = {squeeze(name): code for name, code in (_CODES | _ALIASES).items()}
_REMARKS = {"heliocentric": SUN, "geocentric": EARTH, "barycentric": BARYCENTER, "bodycenter": None}
_NAMES = {code: name for name, code in _CODES.items()}


def body_code(body: str | int) -> int:
    """Return the NAIF id for a name or number."""
    if isinstance(body, int) or re.fullmatch(r"\s*[+-]?[0-9]+\s*", check_length(body)):
        if abs(int(body)) > _LARGEST_ID:
            raise InputError(f"The number is past the limit of a NAIF id, {_LARGEST_ID}.")
        return int(body)
    code = _BY_SQUEEZED.get(squeeze(body).replace("centre", "center"))
    if code is None and body.strip():
        from orbits.space import spice

        code = spice.body_code(body)
    if code is None:
        raise InputError(
            f"The body {shortened(body)} is unknown." + suggestion(body, _CODES | _ALIASES)
        )
    return code


def described_body(text: str) -> int:
    """Return the id for a name with a remark, such as "Sun (10)", if the two agree."""
    name, remark = re.fullmatch(r"([^(\[]*)(?:[(\[](.*)[)\]])?|.*", check_length(text)).groups()  # type: ignore[union-attr]
    if not name or not remark or squeeze(text).replace("centre", "center") in _BY_SQUEEZED:
        return body_code(text)
    code = body_code(name)
    said = _REMARKS.get(squeeze(remark).replace("centre", "center"), remark)
    if said is not None and same_body(body_code(said)) != same_body(code):
        raise InputError(f"{text!r} names two bodies. Keep the one that is meant.")
    return code


def same_body(code: int) -> int:
    """Return one id for a numbered asteroid, which NAIF puts 2e6 and Horizons 2e7 above its own."""
    number = code - _NUMBERED_ASTEROIDS_IN_HORIZONS
    return NUMBERED_ASTEROIDS + number if 0 < number < _MAX_ASTEROIDS else code


def asteroid_number(code: int | None) -> int | None:
    number = same_body(code or 0) - NUMBERED_ASTEROIDS
    return number if 0 < number < _MAX_ASTEROIDS else None


def body_label(code: int) -> str:
    """Return a name for a message, such as "mars barycenter (4)"."""
    name = _NAMES.get(code)
    if name is None:
        from orbits.space import spice

        name = spice.body_name(same_body(code))
    return f"{name.lower()} ({code})" if name else f"body {code}"


def short_name(code: int) -> str:
    """Return a body's label without its id, such as "mars barycenter"."""
    return body_label(code).partition(" (")[0]


def is_known_body(code: int) -> bool:
    """Return whether an id is a numbered asteroid's, or has a name here or in SPICE."""
    return asteroid_number(code) is not None or body_label(code) != f"body {code}"


def system_of(code: int) -> int | None:
    """Return the barycentre of a planet's system, or None if the body is no planet."""
    system = code // 100
    return system if BARYCENTER < system < SUN and code == planet_of(system) else None


def planetary_system(code: int | None) -> int | None:
    """Return the barycentre that a planet, a moon or that barycentre itself moves with."""
    if code is None or not BARYCENTER < code <= LAST_MAJOR_BODY:
        return None
    return code if code < SUN else code // 100 or None


def body_itself(code: int) -> int:
    """Return the planet for the barycentre of a system, and one id for any other body."""
    is_system = BARYCENTER < code < SUN and planet_of(code) != EARTH
    return planet_of(code) if is_system else same_body(code)


def planet_of(system: int) -> int:
    """Return the id of the planet whose system has this barycentre."""
    return 100 * system + 99


def mass_of(code: int) -> Mass | None:
    """Return a body's mass and size, or those of its system, if DE440 has them."""
    known = MASSES | PLUTO | ASTEROIDS
    return known.get(same_body(code)) or known.get(system_of(code) or BARYCENTER)


def is_planetary(code: int) -> bool:
    """Return whether this is the Sun, a planet, the Moon or a barycentre of theirs."""
    return BARYCENTER <= code <= SUN or code == MOON or system_of(code) is not None


def reach_km(code: int) -> float:
    """Return the radius of a body's Hill sphere, outside which it holds nothing in orbit."""
    if code not in _ORBITS:
        return float("inf")
    distance, primary = _ORBITS[code]
    mass_ratio = (MASSES | PLUTO)[code].gm_km3_s2 / MASSES[primary].gm_km3_s2
    return float(distance * (mass_ratio / 3) ** (1 / 3))


def same_gm(first: float, second: float) -> bool:
    """Return whether two GMs are one body's, which is to agree to a part in a thousand."""
    return abs(first / second - 1) < _SAME_GM


def body_with_gm(gm_km3_s2: float) -> int | None:
    return next((code for code, m in MASSES.items() if same_gm(gm_km3_s2, m.gm_km3_s2)), None)
