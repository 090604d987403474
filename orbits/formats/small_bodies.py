"""Osculating elements of asteroids and comets: JPL's small-body JSON, and the MPC's lines.

Both are heliocentric, in the ecliptic of J2000.
"""

import json
import math
import re
from decimal import Decimal
from typing import Any

from orbits.dynamics.kepler import KeplerOrbit
from orbits.dynamics.motion import DistanceLaw, Forces, Motion
from orbits.errors import InputError, UnstatedError, located, shortened
from orbits.reading.dates import parse_date
from orbits.reading.numbers import parse_number
from orbits.reading.recognition import MPC_ASTEROID, MPC_COMET
from orbits.reading.text import is_comment, squeeze
from orbits.reading.units import AU_KM
from orbits.space.bodies import SUN, same_body
from orbits.time.calendar import Stamp
from orbits.time.instants import DAY_S, Instants
from orbits.time.scales import Times

# Marsden, Sekanina and Yeomans (1973), for water ice: JPL's default where a model gives no other.
_WATER_ICE = {"ALN": 0.1112620426, "R0": 2.808, "NM": 2.15, "NN": 5.093, "NK": 4.6142}
_DIGITS = "0123456789ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz"


def _tdb(stamp: Stamp, scale: str) -> Instants:
    return Times.from_stamps([stamp], scale).tdb()


def _conic(phase: Instants, ecc: float, angles_deg: list[float], **size: Any) -> KeplerOrbit:
    inc, raan, argp = map(math.radians, angles_deg)
    return KeplerOrbit.from_elements(
        phase, ecc=ecc, inc_rad=inc, raan_rad=raan, argp_rad=argp, **size
    )


def _motion(conic: KeplerOrbit, epoch: Instants, **about: Any) -> Motion:
    return Motion(epoch, conic.evaluate(epoch)[:6, 0], SUN, conic.gm_km3_s2, **about)


def _sbdb_forces(values: dict[str, float]) -> tuple[Forces, tuple[str, ...]]:
    a1, a2, a3 = (values.pop(f"A{n}", 0.0) * AU_KM / DAY_S**2 for n in (1, 2, 3))
    law = DistanceLaw(*(values.pop(key, default) for key, default in _WATER_ICE.items()))
    law = law if a1 or a2 or a3 else DistanceLaw()
    forces = Forces(area_to_mass=values.pop("AMRAT", 0.0), a1=a1, a2=a2, a3=a3, law=law)
    unused = [key for key, value in values.items() if value]
    return forces, (
        f"JPL's model has {', '.join(unused)}, which this one lacks.",
    ) if unused else ()


def read_sbdb(text: str, name: str) -> Motion:
    try:
        answer = json.loads(text)
        if "orbit" not in answer:
            said = answer.get("message", "it names no single body")
            raise InputError(
                f"{name} is JPL's small-body JSON with no orbit: {shortened(said, 200)}."
            )
        orbit, body = answer["orbit"], answer["object"]
        written = {each["name"]: str(each["value"]) for each in orbit["elements"] if each["value"]}
        with located(name):
            model = {
                each["name"].upper(): parse_number(str(each["value"]))
                for each in orbit.get("model_pars") or []
            }
            ecc, q, *angles = (parse_number(written[key]) for key in ("e", "q", "i", "om", "w"))
            epoch = _tdb(parse_date(orbit["epoch"], "jd"), "tdb")
            conic = _conic(
                _tdb(parse_date(written["tp"], "jd"), "tdb"), ecc, angles, q_km=q * AU_KM
            )
        code, label = int(body["spkid"]), str(body["fullname"]).strip()
    except InputError:
        raise
    except (KeyError, TypeError, AttributeError, ValueError, RecursionError) as error:
        raise InputError(f"{name} is not JPL's whole small-body JSON: {error!r}.") from None
    forces, notes = _sbdb_forces(model)
    if len(written["q"].strip("0.")) < 8:
        notes += ("the elements are rounded to a few digits; ask JPL with full-prec=true.",)
    return _motion(conic, epoch, forces=forces, name=label, code=code, notes=notes)


def _asteroid(line: str) -> Motion:
    match = MPC_ASTEROID.match(line)
    assert match
    packed, *numbers = match.groups()
    mean_anomaly, argp, raan, inc, ecc, _, a = map(parse_number, numbers)
    century, month, day = (_DIGITS.index(packed[index]) for index in (0, 3, 4))
    epoch = _tdb(parse_date(f"{century}{packed[1:3]}-{month}-{day}"), "tt")
    size = {"a_km": a * AU_KM, "mean_anomaly_rad": math.radians(mean_anomaly)}
    return _motion(_conic(epoch, ecc, [inc, raan, argp], **size), epoch, **_asteroid_names(line))


def unpacked_number(packed: str) -> int | None:
    """Return a minor planet's number from the MPC's five characters, such as "A0001"."""
    is_number = re.fullmatch(r"[0-9A-Za-z][0-9]{4}", packed)
    return _DIGITS.index(packed[0]) * 10000 + int(packed[1:]) if is_number else None


def _asteroid_names(line: str) -> dict[str, Any]:
    number = unpacked_number(packed := line[:7].strip())
    code = 2_000_000 + number if number else None
    return {"name": line[166:194].strip() or packed, "code": code}


def _comet(line: str) -> Motion:
    match = MPC_COMET.match(line)
    assert match
    year, month, day, *numbers, osculating = match.groups()
    q, ecc, argp, raan, inc = map(parse_number, numbers)
    first = parse_date(f"{year}-{month}-1")
    perihelion = _tdb(first.later((Decimal(day) - 1) * 86400), "tt")
    epoch = _tdb(parse_date(osculating), "tt") if osculating else perihelion
    conic = _conic(perihelion, ecc, [inc, raan, argp], q_km=q * AU_KM)
    return _motion(conic, epoch, name=_comet_name(line))


def _comet_name(line: str) -> str:
    return line[102:158].strip() or line[:12].strip()


def answers_to(wanted: str | int, name: str, code: int | None) -> bool:
    """Return whether an id is a small body's number, name or designation."""
    word = squeeze(str(wanted))
    if word.isdecimal() and code and len(word) < 10:
        return same_body(code) in (same_body(int(word)), 2_000_000 + int(word))
    parts = [name, *re.split(r"[()]|(?<=\d[PDI])/|^\d+ (?=[A-Z][a-z])", name)]
    return bool(word) and word in map(squeeze, parts)


def read_mpc(text: str, name: str, wanted: str | int | None) -> Motion:
    lines = [
        (number, line)
        for number, line in enumerate(text.split("\n"), 1)
        if not is_comment(line) and (MPC_ASTEROID.match(line) or MPC_COMET.match(line))
    ]

    def names(line: str) -> dict[str, Any]:
        return (
            _asteroid_names(line)
            if MPC_ASTEROID.match(line)
            else {"name": _comet_name(line), "code": None}
        )

    chosen = [
        (number, line)
        for number, line in lines
        if wanted is None or str(wanted) == line[:7].strip() or answers_to(wanted, **names(line))
    ]
    if len({line.strip() for _, line in chosen}) != 1:
        listing = ", ".join(names(line)["name"] for _, line in (chosen or lines)[:5])
        more = ", …" if len(chosen or lines) > 5 else ""
        if chosen:
            raise UnstatedError(
                f"{name} holds several bodies: {listing}{more}. Choose one with id."
            )
        raise InputError(f"{name} does not hold {shortened(wanted)}. It holds {listing}{more}.")
    number, line = chosen[0]
    with located(f"{name}, line {number}"):
        return _asteroid(line) if MPC_ASTEROID.match(line) else _comet(line)
