"""From a file of a gravity field to one that is whole, normalised, and surely its body's."""

import functools
import itertools
import math
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from orbits.dynamics.gravity.built_in import FIELDS
from orbits.dynamics.gravity.field import GravityField
from orbits.dynamics.gravity.harmonics import HIGHEST_DEGREE, Coefficients
from orbits.errors import InputError, warn
from orbits.formats.force_data.gravity_files import M3_IN_KM3, M_IN_KM, READERS, Header, Term
from orbits.reading.recognition import recognise
from orbits.reading.text import plain_file
from orbits.reading.truncation import ends_short
from orbits.space.bodies import MASSES, body_label, is_planetary
from orbits.space.moons import MOONS
from orbits.time.instants import Mask
from orbits.time.scales import describe_tdb

# A field's GM and radius lie within these factors of its body's.
_PLANETS_GM = 1.002
_PLANETS_RADIUS = 1.02
_MINOR_GM = 1.25
_MINOR_RADIUS = 3.0
# GM/R³ for a reference sphere with a density of 0.01 to 15 g/cm³.
_DENSITIES_PER_S2 = (2.8e-9, 4.2e-6)
# C20 is √5 times as large without normalisation. A ratio within this of that betrays a wrong flag.
_SAME_RATIO = 0.02


class FieldFile(NamedTuple):
    name: str
    header: Header
    coefficients: Coefficients
    """Normalised, as far as they are whole."""
    cut: str
    """What shows that it was truncated, if it was."""
    notes: tuple[str, ...]
    lapsed: Term | None
    """The lowest coefficient that has no value at the epoch."""

    @property
    def degree(self) -> int:
        return len(self.coefficients) - 1


class Body(NamedTuple):
    code: int
    gm_km3_s2: float
    radius_km: float | None


def _gathered(terms: list[Term], name: str) -> tuple[Coefficients, Mask]:
    """Return the coefficients as written, and which of them are given."""
    size = max(term.degree for term in terms) + 1
    coefficients = np.zeros((size, size), complex)
    is_given = np.zeros((size, size), bool)
    for line, degree, order, c, s, is_change, _ in terms:
        if order > degree:
            raise InputError(f"{name}, line {line}: its order, {order}, is above its degree.")
        if is_change:
            coefficients[degree, order] += complex(c, -s)
        elif is_given[degree, order] and coefficients[degree, order] != complex(c, -s):
            raise InputError(f"{name}, line {line}: degree {degree}, order {order} is given twice.")
        else:
            coefficients[degree, order] = complex(c, -s)
            is_given[degree, order] = True
    return coefficients, is_given


def _normalised(coefficients: Coefficients) -> Coefficients:
    """Multiply by √((n + m)!/((2 − δ)(2n + 1)(n − m)!)), by logarithms lest it overflow."""
    n, m = np.nonzero(coefficients)
    log_factorials = np.append(0, np.cumsum(np.log(np.arange(1, 2 * len(coefficients)))))
    logs = log_factorials[n + m] - log_factorials[n - m] - np.log((2 * n + 1) * np.where(m, 2, 1))
    normalised = np.zeros_like(coefficients)
    with np.errstate(over="ignore", invalid="ignore"):
        normalised[n, m] = np.exp(np.log(coefficients[n, m]) + logs / 2)
    return normalised


def _whole_degree(is_given: Mask, stated: int) -> tuple[int, str, list[str]]:
    """Return the degree up to which a file is whole, what shows a cut above that, and notes."""
    held = len(is_given) - 1
    highest_order = int(np.flatnonzero(is_given.any(axis=0))[-1])
    n, m = np.indices(is_given.shape)
    is_due = (n >= 2) & (m <= np.minimum(n, highest_order)) & ((n != 2) | (m != 1))
    gaps = np.argwhere(is_due & ~is_given)
    has_its_end = held >= stated and is_given[held, highest_order]
    if has_its_end:
        notes = []
        if gaps.size:
            notes.append(f"{len(gaps)} coefficients that it lacks are taken as 0.")
        if highest_order < held:
            notes.append(f"it goes no further than order {highest_order}; the rest are taken as 0.")
        return held, "", notes
    # A file that is listed by order, and truncated, lacks its higher orders in every degree.
    gaps = np.argwhere((n >= 2) & (m <= n) & ((n != 2) | (m != 1)) & ~is_given)
    whole = int(gaps[0, 0]) - 1 if gaps.size else held
    return whole, f"it should reach degree {stated}, but is whole only to degree {whole}", []


@functools.lru_cache(maxsize=4)
def _read(path: Path, version: tuple[int, int], epoch_s: float) -> FieldFile:
    file = recognise(path)
    if file.format not in READERS:
        raise file.refusal("a gravity field", READERS)
    lines = file.text.split("\n")
    if ends_short(file.text):
        lines.pop()
    header, listed = READERS[file.format](lines, file.name, epoch_s)
    terms = list(listed)
    if not terms:
        raise InputError(f"{file.name} holds no coefficient. It may be truncated.")
    coefficients, is_given = _gathered(terms, file.name)
    stated = min(header.degree or len(is_given) - 1, HIGHEST_DEGREE)
    degree, cut, notes = _whole_degree(is_given, stated)
    coefficients = coefficients[: degree + 1, : degree + 1]
    if not header.is_normalised:
        coefficients = _normalised(coefficients)
    if degree < 2 or not np.abs(coefficients[1:]).max() < 1:
        fault = cut or "it has no degree 2, or a coefficient of 1 or more when normalised"
        raise InputError(f"{file.name} cannot be used: {fault}.")
    header = header._replace(gm=header.gm * (coefficients[0, 0].real or 1.0))
    lapsed = min((term for term in terms if term.lapsed), default=None)
    return FieldFile(file.name, header, coefficients, cut, tuple(notes), lapsed)


def read_field_file(path: Path, epoch_s: float = 0.0) -> FieldFile:
    """Terms that vary with time are taken at `epoch_s`, in TDB seconds."""
    status = plain_file(path).stat()
    return _read(path, (status.st_mtime_ns, status.st_size), epoch_s)


def _within(value: float, known: float, factor: float) -> bool:
    return known / factor <= value <= known * factor


def _suits(body: Body, gm: float, radius_km: float) -> bool:
    is_planet = is_planetary(body.code)
    # Pluto has only nine tenths of its system's mass.
    gm_factor = _PLANETS_GM if is_planet and body.code != 999 else _MINOR_GM
    if not (radius_km > 0 and _within(gm, body.gm_km3_s2, gm_factor)):
        return False
    if body.radius_km is None:
        return _DENSITIES_PER_S2[0] < gm / radius_km**3 < _DENSITIES_PER_S2[1]
    return _within(radius_km, body.radius_km, _PLANETS_RADIUS if is_planet else _MINOR_RADIUS)


def _readings(header: Header) -> list[tuple[float, float]]:
    """Return what a header's GM and radius could mean, the format's own reading first.

    Copies are in use with the two in metres for km, the other way round, or changed over.
    """
    gm_units = (1.0, M3_IN_KM3, 1 / M3_IN_KM3)
    radius_units = (1.0, M_IN_KM, 1 / M_IN_KM)
    orders = [(header.gm, header.radius), (header.radius, header.gm)]
    return [
        (gm * gm_unit, radius * radius_unit)
        for (gm, radius), gm_unit, radius_unit in itertools.product(orders, gm_units, radius_units)
    ]


def body_of(header: Header) -> int | None:
    """Return the planet or moon that a header suits."""
    for code, (gm, radius_km, *_) in (MASSES | MOONS).items():
        if any(_suits(Body(code, gm, radius_km), *reading) for reading in _readings(header)):
            return code
    return None


def _gm_and_radius(file: FieldFile, body: Body) -> tuple[float, float]:
    readings = _readings(file.header)
    gm, radius_km = next(
        (reading for reading in readings if _suits(body, *reading)), (math.nan, math.nan)
    )
    if math.isnan(gm):
        other = body_of(file.header)
        whose = f" They are those of {body_label(other)}: give that as its body." if other else ""
        raise InputError(
            f"{file.name} has a GM of {file.header.gm:.9g} km3/s2 and a radius of "
            f"{file.header.radius:.9g} km, which in no units suit {body_label(body.code)}, whose "
            f"GM is {body.gm_km3_s2:.9g} km3/s2.{whose}"
        )
    if (gm, radius_km) != readings[0]:
        warn(
            f"{file.name}: its header is not in its format's units and order. It suits "
            f"{body_label(body.code)} as GM = {gm:.12g} km3/s2 and radius = {radius_km:.9g} km."
        )
    return gm, radius_km


def _check_normalisation(field: GravityField) -> None:
    if field.body not in FIELDS:
        return
    known = FIELDS[field.body]
    ratio = (field.coefficients[2, 0] / known.coefficients[2, 0]).real
    ratio *= (field.radius_km / known.radius_km) ** 2
    if any(abs(ratio / wrong - 1) < _SAME_RATIO for wrong in (math.sqrt(5), 1 / math.sqrt(5))):
        raise InputError(
            f"{field.name} has {ratio:.3g} times the known flattening of {body_label(field.body)}, "
            "as it would if its header were wrong about the normalisation. Correct the header."
        )


def to_degree(field: GravityField, degree: int) -> GravityField:
    if degree > field.known_degree:
        raise InputError(
            f"{field.name} goes to degree {field.known_degree}, so degree {degree} cannot be used."
        )
    return replace(field, degree=degree)


def read_field(path: Path, body: Body, degree: int | None, epoch_s: float) -> GravityField:
    """With no `degree`, all are in use."""
    file = read_field_file(path, epoch_s)
    if file.cut and (degree is None or degree > file.degree):
        raise InputError(f"{file.name} is truncated: {file.cut}. Download it again.")
    if file.lapsed and file.lapsed.degree <= (file.degree if degree is None else degree):
        raise InputError(
            f"{file.name} has no value of degree {file.lapsed.degree}, order {file.lapsed.order} "
            f"for the orbit's epoch, {describe_tdb(epoch_s)}. Its rows span {file.lapsed.lapsed}. "
            "Give a field that covers the epoch, or a static one."
        )
    for note in (*file.notes, *([f"{file.cut}, which is enough here."] if file.cut else [])):
        warn(f"{file.name}: {note}")
    gm, radius_km = _gm_and_radius(file, body)
    field = GravityField(file.name, body.code, gm, radius_km, file.coefficients, file.degree, path)
    field = replace(field, has_permanent_tide=file.header.has_permanent_tide)
    _check_normalisation(field)
    return field if degree is None else to_degree(field, degree)
