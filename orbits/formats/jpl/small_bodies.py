"""Osculating elements of asteroids and comets: JPL's small-body JSON, and the MPC's lines.

Both are heliocentric, in the ecliptic of J2000.
"""

import dataclasses
import json
import math
import re
from decimal import Decimal
from typing import Any

from orbits.dynamics.analytic.kepler import KeplerOrbit
from orbits.dynamics.initial_conditions import DistanceLaw, Forces, InitialConditions
from orbits.errors import InputError, UnstatedError, located, shortened
from orbits.reading.dates import parse_date
from orbits.reading.numbers import parse_number
from orbits.reading.recognition import MPC_ASTEROID, MPC_COMET
from orbits.reading.text import is_comment, squeeze
from orbits.reading.units import AU_KM
from orbits.space.bodies import NUMBERED_ASTEROIDS, SUN, same_body
from orbits.space.designations import PACKED_DIGITS, unpacked_designation, unpacked_number
from orbits.time.calendar import Stamp
from orbits.time.instants import DAY_S, Instants
from orbits.time.scales import Times

# Marsden, Sekanina and Yeomans (1973), for water ice: JPL's default where a model gives no other.
_WATER_ICE = {"ALN": 0.1112620426, "R0": 2.808, "NM": 2.15, "NN": 5.093, "NK": 4.6142}
# As patterns, without punctuation. JED is an older name for a Julian date in TDB.
_SBDB_UNITS = {
    **dict.fromkeys(("q", "r0"), "au"),
    **dict.fromkeys(("i", "om", "w"), "deg"),
    **dict.fromkeys(("a1", "a2", "a3"), "aud(ay)?2"),
    "tp": "(jd)?tdb|je?d",
    "amrat": "m2kg",
}

# Gauss's constant, the mean motion at 1 au.
_GAUSS_DEG_DAY = 0.9856076686
_AXIS_DIGIT_AU = 1e-7
_MAX_LISTED = 5


def _tdb(stamp: Stamp, scale: str) -> Instants:
    return Times.from_stamps([stamp], scale).tdb()


def _conic(phase: Instants, ecc: float, angles_deg: list[float], **size: Any) -> KeplerOrbit:
    inc, raan, argp = map(math.radians, angles_deg)
    return KeplerOrbit.from_elements(
        phase, ecc=ecc, inc_rad=inc, raan_rad=raan, argp_rad=argp, **size
    )


def _motion(
    conic: KeplerOrbit, epoch: Instants, forces: Forces | None = None, **about: Any
) -> InitialConditions:
    """JPL and the MPC fit their orbits under the largest asteroids' attraction."""
    forces = dataclasses.replace(forces or Forces(), asteroids=True)
    return InitialConditions(
        epoch, conic.evaluate(epoch)[:6, 0], SUN, conic.gm_km3_s2, forces=forces, **about
    )


def _sbdb_forces(values: dict[str, float]) -> tuple[Forces, tuple[str, ...]]:
    """Return the forces of JPL's model, and a note of any of its terms that are left out."""
    strengths = {f"a{n}": values.pop(f"A{n}", 0.0) * AU_KM / DAY_S**2 for n in (1, 2, 3)}
    law = DistanceLaw(*(values.pop(key, default) for key, default in _WATER_ICE.items()))
    if not any(strengths.values()):
        law = DistanceLaw()
    strengths["area_to_mass"] = values.pop("AMRAT", 0.0)
    unused = [key for key, value in values.items() if value]
    notes = (f"JPL's model has {', '.join(unused)}, which this one lacks.",) if unused else ()
    return Forces(strengths, law=law), notes


def _check_frame_and_units(orbit: dict[str, Any]) -> None:
    if squeeze(str(orbit.get("equinox") or "J2000")) not in ("j2000", "j20000"):
        raise InputError(f"its equinox is {shortened(orbit['equinox'])}; only J2000 is read.")
    for entry in (*orbit["elements"], *(orbit.get("model_pars") or [])):
        known = _SBDB_UNITS.get(entry["name"].lower())
        if known and entry.get("units") and not re.fullmatch(known, squeeze(entry["units"])):
            raise InputError(
                f"{entry['name']} is in {shortened(entry['units'])}, which is not read."
            )


def read_sbdb(text: str, name: str) -> InitialConditions:
    try:
        answer = json.loads(text)
        if "orbit" not in answer:
            said = answer.get("message", "it names no single body")
            raise InputError(
                f"{name} is JPL's small-body JSON with no orbit: {shortened(said, 200)}."
            )
        orbit = answer["orbit"]
        body = answer["object"]
        written = {
            entry["name"]: str(entry["value"]) for entry in orbit["elements"] if entry["value"]
        }
        with located(name):
            _check_frame_and_units(orbit)
            model = {
                entry["name"].upper(): parse_number(str(entry["value"]))
                for entry in orbit.get("model_pars") or []
            }
            ecc, q, *angles = (parse_number(written[key]) for key in ("e", "q", "i", "om", "w"))
            epoch = _tdb(parse_date(orbit["epoch"], "jd"), "tdb")
            conic = _conic(
                _tdb(parse_date(written["tp"], "jd"), "tdb"), ecc, angles, q_km=q * AU_KM
            )
        code = int(body["spkid"])
        label = str(body["fullname"]).strip()
    except InputError:
        raise
    except (KeyError, TypeError, AttributeError, ValueError, RecursionError) as error:
        raise InputError(f"{name} is not JPL's whole small-body JSON: {error!r}.") from None
    forces, notes = _sbdb_forces(model)
    if len(written["q"].strip("0.")) < 8:
        notes += ("the elements are rounded to a few digits; ask JPL with full-prec=true.",)
    return _motion(conic, epoch, forces=forces, name=label, code=code, notes=notes)


def _last_digit(written: str) -> float:
    return 10.0 ** -len(written.partition(".")[2])


def _check_axis(written_axis: str, written_motion: str, is_last: bool) -> tuple[str, ...]:
    """Hold the semi-major axis to the line's own mean motion, and return any note."""
    motion_deg_day = parse_number(written_motion)
    if not motion_deg_day:
        return ()
    implied_au = (_GAUSS_DEG_DAY / motion_deg_day) ** (2 / 3)
    rounding_au = _AXIS_DIGIT_AU + implied_au * _last_digit(written_motion) / motion_deg_day
    if abs(parse_number(written_axis) - implied_au) <= rounding_au:
        return ()
    fault = f"its semi-major axis is {written_axis} au, but its mean motion gives {implied_au:.7f}"
    if is_last:
        raise InputError(f"the line is truncated: {fault}.")
    return (f"{fault}. The axis is used.",)


def _asteroid(line: str) -> InitialConditions:
    match = MPC_ASTEROID.match(line)
    assert match
    packed, *numbers, written_motion, written_axis = match.groups()
    mean_anomaly, argp, raan, inc, ecc = map(parse_number, numbers)
    notes = _check_axis(written_axis, written_motion, is_last=not line[match.end() :].strip())
    century, month, day = (PACKED_DIGITS.index(packed[index]) for index in (0, 3, 4))
    epoch = _tdb(parse_date(f"{century}{packed[1:3]}-{month}-{day}"), "tt")
    conic = _conic(
        epoch,
        ecc,
        [inc, raan, argp],
        a_km=parse_number(written_axis) * AU_KM,
        mean_anomaly_rad=math.radians(mean_anomaly),
    )
    name, code = _name_and_code(line)
    return _motion(conic, epoch, name=name, code=code, notes=notes)


def _comet(line: str) -> InitialConditions:
    match = MPC_COMET.match(line)
    assert match
    year, month, day, *numbers, osculating = match.groups()
    rest = line[match.end() :].strip()
    stops_in_angle = not (osculating or rest) and _last_digit(numbers[-1]) > _last_digit(
        numbers[-2]
    )
    if stops_in_angle or (not osculating and rest.isdecimal()):
        raise InputError("the line is truncated, inside a number.")
    q, ecc, argp, raan, inc = map(parse_number, numbers)
    first = parse_date(f"{year}-{month}-1")
    perihelion = _tdb(first.later((Decimal(day) - 1) * 86400), "tt")
    epoch = _tdb(parse_date(osculating), "tt") if osculating else perihelion
    conic = _conic(perihelion, ecc, [inc, raan, argp], q_km=q * AU_KM)
    name, _ = _name_and_code(line)
    return _motion(conic, epoch, name=name)


def _name_and_code(line: str) -> tuple[str, int | None]:
    if not MPC_ASTEROID.match(line):
        return line[102:158].strip() or line[:12].strip(), None
    packed = line[:7].strip()
    number = unpacked_number(packed)
    name = line[166:194].strip() or unpacked_designation(packed)
    return name, NUMBERED_ASTEROIDS + number if number else None


def answers_to(wanted: str | int, name: str, code: int | None) -> bool:
    """Return whether an id is a small body's number, name or designation."""
    word = squeeze(str(wanted))
    if str(wanted) == str(code):
        return True
    if word.isdecimal() and code and len(word) < 10:
        return same_body(code) in (same_body(int(word)), NUMBERED_ASTEROIDS + int(word))
    parts = [name, *re.split(r"[()]|(?<=\d[PDI])/|^\d+ (?=[A-Z][a-z])", name)]
    return bool(word) and word in map(squeeze, parts)


def read_mpc(text: str, name: str, wanted: str | int | None) -> InitialConditions:
    lines = [
        (number, line)
        for number, line in enumerate(text.split("\n"), 1)
        if not is_comment(line) and (MPC_ASTEROID.match(line) or MPC_COMET.match(line))
    ]
    chosen = [
        (number, line)
        for number, line in lines
        if wanted is None
        or str(wanted) == line[:7].strip()
        or answers_to(wanted, *_name_and_code(line))
    ]
    if len({line.strip() for _, line in chosen}) != 1:
        choices = chosen or lines
        listing = ", ".join(_name_and_code(line)[0] for _, line in choices[:_MAX_LISTED])
        listing += ", …" if len(choices) > _MAX_LISTED else ""
        if chosen:
            raise UnstatedError(f"{name} holds several bodies: {listing}. Choose one with id.")
        raise InputError(f"{name} does not hold {shortened(wanted)}. It holds {listing}.")
    number, line = chosen[0]
    with located(f"{name}, line {number}"):
        return _asteroid(line) if MPC_ASTEROID.match(line) else _comet(line)
