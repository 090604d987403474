"""The DSN's media calibrations, in its command language (JPL 820-013, TRK-2-23)."""

import re
from collections.abc import Iterable
from pathlib import Path
from typing import cast

import numpy as np

from orbits.errors import InputError, located, shortened, warn
from orbits.reading.dates import parse_date
from orbits.reading.numbers import parse_number
from orbits.reading.recognition import Format, recognise
from orbits.time.scales import Times
from pipeline.link.media.calibrations import Calibration, Form, Part

_CLAUSE = re.compile(r"([A-Z]+)\(([^()]*)\)")
_PARTS: dict[str, Part] = {"DRYNUPART": "dry", "WETNUPART": "wet", "CHPART": "ionosphere"}
_FORMS = ("NRMPOW", "TRIG", "CONST")
_KNOWN = {"ADJUST", "MODEL", "FROM", "TO", "DSN", "SCID", *_FORMS}


def _seconds(text: str) -> float:
    match = re.fullmatch(r"(\d\d|\d{4})/(\d\d?)/(\d\d?)(?:,([\d:.]+))?", text)
    if not match:
        raise InputError(f"{shortened(text)} is not a time such as 06/02/01,18:00.")
    year = int(match[1]) + (0 if len(match[1]) > 2 else 1900 if match[1] >= "69" else 2000)
    stamp = parse_date(f"{year}-{match[2]}-{match[3]} {match[4] or ''}")
    return float(Times.from_stamps([stamp], "utc").tdb().seconds[0])


def _command(text: str) -> Calibration | None:
    """Return a command's calibration, or None if it is for other data or of another kind."""
    # BY and D (double precision) may stand before the form.
    clauses = {re.sub("^BYD?", "", key): value for key, value in _CLAUSE.findall(text)}
    if _CLAUSE.sub("", text) != "." or not {"MODEL", "DSN"} <= set(clauses):
        raise InputError("this command is cut short or damaged.")
    forms = [form for form in _FORMS if form in clauses]
    if (
        set(clauses) - _KNOWN
        or clauses["ADJUST"] not in ("ALL", "DOPRNG")
        or clauses["MODEL"] not in _PARTS
    ):
        return None
    start = _seconds(clauses["FROM"]) if "FROM" in clauses else -1e10
    stop = _seconds(clauses["TO"]) if "TO" in clauses else np.inf
    numbers = tuple(map(parse_number, clauses[forms[0]].split(","))) if len(forms) == 1 else ()
    sound = {
        "NRMPOW": {"FROM", "TO"} <= set(clauses),
        "TRIG": "FROM" in clauses and len(numbers) % 2 == 0 and bool(numbers) and numbers[0] > 0,
        "CONST": len(numbers) == 1,
    }
    if not (numbers and sound[forms[0]] and start < stop):
        raise InputError("this command's coefficients or span do not suit its form.")
    spacecraft = int(parse_number(clauses["SCID"])) if "SCID" in clauses else None
    site = clauses["DSN"].lstrip("0")
    return Calibration(
        _PARTS[clauses["MODEL"]], site, start, stop, cast(Form, forms[0]), numbers, spacecraft
    )


def calibrations_in(text: str, name: str) -> list[Calibration]:
    commands: list[tuple[int, str]] = []
    for number, line in enumerate(text.upper().split("\n"), 1):
        # A command may break anywhere between its words, so spaces mean nothing.
        first, *begun = re.sub(r"\s", "", line.partition("#")[0]).split("ADJUST(")
        if commands and first:
            commands[-1] = commands[-1][0], commands[-1][1] + first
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
