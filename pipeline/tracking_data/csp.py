"""The DSN's media calibrations, in its command language (JPL 820-013, TRK-2-23)."""

import re
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from orbits.errors import InputError, located, shortened, warn
from orbits.reading.dates import parse_date
from orbits.reading.numbers import parse_number
from orbits.reading.recognition import Format, recognise
from orbits.time.scales import Times
from pipeline.link.media.calibrations import Calibration, Form, Part

_CLAUSE = re.compile(r"([A-Z]+)\(([^()]*)\)")
_PARTS: dict[str, Part] = {"DRYNUPART": "dry", "WETNUPART": "wet", "CHPART": "ionosphere"}
_FORMS: tuple[Form, ...] = ("NRMPOW", "TRIG", "CONST")
_FIRST_YEAR = 1969
_LONG_AGO_S = -1e10
_KNOWN = {"ADJUST", "MODEL", "FROM", "TO", "DSN", "SCID", *_FORMS}


def _seconds(text: str) -> float:
    match = re.fullmatch(r"(\d\d|\d{4})/(\d\d?)/(\d\d?)(?:,([\d:.]+))?", text)
    if not match:
        raise InputError(f"{shortened(text)} is not a time such as 06/02/01,18:00.")
    written_year, month, day, clock = match.groups()
    year = int(written_year)
    if len(written_year) == 2:
        year = _FIRST_YEAR + (year - _FIRST_YEAR) % 100
    stamp = parse_date(f"{year}-{month}-{day} {clock or ''}")
    return float(Times.from_stamps([stamp], "utc").tdb().seconds[0])


def _suits_its_form(form: Form, numbers: tuple[float, ...], clauses: dict[str, str]) -> bool:
    if form == "NRMPOW":
        return "FROM" in clauses and "TO" in clauses
    if form == "TRIG":  # a period, a mean, and then pairs
        return "FROM" in clauses and len(numbers) % 2 == 0 and numbers[0] > 0
    return len(numbers) == 1


def _command(text: str) -> Calibration | None:
    """Return a command's calibration, or None if it is for other data or of another kind."""
    # BY and D (double precision) may stand before the form.
    clauses = {re.sub("^BYD?", "", key): value for key, value in _CLAUSE.findall(text)}
    if _CLAUSE.sub("", text) != "." or not {"MODEL", "DSN"} <= set(clauses):
        raise InputError("this command is truncated or damaged.")
    is_for_doppler_and_range = clauses["ADJUST"] in ("ALL", "DOPRNG")
    if set(clauses) - _KNOWN or not is_for_doppler_and_range or clauses["MODEL"] not in _PARTS:
        return None
    start = _seconds(clauses["FROM"]) if "FROM" in clauses else _LONG_AGO_S
    stop = _seconds(clauses["TO"]) if "TO" in clauses else np.inf
    forms = [form for form in _FORMS if form in clauses]
    numbers = tuple(map(parse_number, clauses[forms[0]].split(","))) if len(forms) == 1 else ()
    if not (numbers and _suits_its_form(forms[0], numbers, clauses) and start < stop):
        raise InputError("this command's coefficients or span do not suit its form.")
    spacecraft = int(parse_number(clauses["SCID"])) if "SCID" in clauses else None
    site = clauses["DSN"].lstrip("0")
    return Calibration(_PARTS[clauses["MODEL"]], site, start, stop, forms[0], numbers, spacecraft)


def calibrations_in(text: str, name: str) -> list[Calibration]:
    commands: list[tuple[int, str]] = []
    for number, line in enumerate(text.upper().split("\n"), 1):
        # A command may break anywhere between its words, so spaces mean nothing.
        first, *begun = re.sub(r"\s", "", line.partition("#")[0]).split("ADJUST(")
        if commands and first:
            opened_on, so_far = commands.pop()
            commands.append((opened_on, so_far + first))
        commands += [(number, f"ADJUST({rest}") for rest in begun]
    found = []
    for number, command in commands:
        with located(f"{name}, line {number}"):
            found.append(_command(command))
    if None in found:
        warn(
            f"{name}: {found.count(None)} commands are not used, the first on line "
            f"{commands[found.index(None)][0]}; only the troposphere and ionosphere for both "
            "Doppler and range are."
        )
    return list(filter(None, found))


def read_calibrations(paths: Iterable[Path]) -> list[Calibration]:
    found = []
    for file in map(recognise, paths):
        if file.format is not Format.CALIBRATION:
            raise file.refusal("a DSN media calibration (CSP)")
        found += calibrations_in(file.text, file.name)
    return found
