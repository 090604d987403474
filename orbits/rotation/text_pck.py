"""What SPICE text kernels say of a body, as NAIF's PCK Required Reading lays it out."""

import re

import numpy as np

from orbits.errors import InputError
from orbits.reading.text_kernels import Variables, numbers_of
from orbits.rotation.iau import RotationalElements, Term
from orbits.space.bodies import LAST_MAJOR_BODY, body_code, body_itself, same_body
from orbits.time.instants import DAY_S, J2000_JD, Array

_J2000_FRAME = 1
_PCK_CLASS = 2
_BODY_ID = re.compile(r"(?<=^BODY)\d+(?=_)")
_POLYNOMIALS = ("POLE_RA", "POLE_DEC", "PM")
_AMPLITUDES = ("NUT_PREC_RA", "NUT_PREC_DEC", "NUT_PREC_PM")


def with_one_id_each(variables: Variables) -> Variables:
    """Put an asteroid's constants under its seven-digit id, where they have its eight-digit one."""
    return {
        _BODY_ID.sub(lambda code: str(same_body(int(code[0]))), name): values
        for name, values in variables.items()
    }


def bodies_of_frame_classes(variables: Variables) -> dict[int, int]:
    """Return the centre of each PCK frame that is defined, by the id that a binary PCK has."""
    bodies = {}
    for name in variables:
        if re.fullmatch(r"FRAME_-?\d+_CLASS", name) and numbers_of(variables, name) == [_PCK_CLASS]:
            center = name.replace("CLASS", "CENTER")
            written = [value.strip("'") for value in variables.get(center, [])]
            for frame_class, body in zip(
                numbers_of(variables, f"{name}_ID"), written, strict=False
            ):
                bodies[int(frame_class)] = body_itself(body_code(body))
    return bodies


class TextConstants:
    """One body's. A moon takes its phase angles, its epoch and its frame from its system."""

    def __init__(self, variables: Variables, code: int) -> None:
        self._variables = variables
        self._code = code
        self._system = code // 100 if 100 < code <= LAST_MAJOR_BODY else code

    def _own(self, key: str) -> list[float]:
        return numbers_of(self._variables, f"BODY{self._code}_{key}")

    def _shared(self, *spellings: str) -> list[float]:
        found = (numbers_of(self._variables, f"BODY{self._system}_{key}") for key in spellings)
        return next(filter(None, found), [])

    def _positive(self, key: str, count: int) -> list[float]:
        values = self._own(key)
        if values and (len(values) != count or min(values) < 0):
            raise InputError(f"BODY{self._code}_{key} needs {count} values that are not negative.")
        return values

    def gm_km3_s2(self) -> float | None:
        return next(iter(self._positive("GM", 1)), None)

    def radii_km(self) -> list[float]:
        return self._positive("RADII", 3)

    def base_to_icrf(self) -> Array | None:
        (frame, *_) = self._shared("CONSTANTS_REF_FRAME", "CONSTS_REF_FRAME") or [_J2000_FRAME]
        if frame == _J2000_FRAME:
            return None
        from orbits.space import spice

        return spice.rotation_to_j2000(int(frame))

    def _terms(self) -> tuple[Term, ...]:
        amplitudes = [self._own(key) for key in _AMPLITUDES]
        count = max(map(len, amplitudes))
        if not count:
            return ()
        (degree, *_) = self._shared("MAX_PHASE_DEGREE") or [1]
        width = int(degree) + 1
        angles = self._shared("NUT_PREC_ANGLES") or self._own("NUT_PREC_ANGLES")
        if degree not in (1, 2) or len(angles) % width or len(angles) < width * count:
            raise InputError(
                f"BODY{self._system}_NUT_PREC_ANGLES must give a line or a parabola for each of "
                f"the {count} periodic terms of body {self._code}."
            )
        phases = np.pad(np.reshape(angles, (-1, width))[:count], ((0, 0), (0, 3 - width)))
        sizes = np.transpose(
            [np.pad(amplitude, (0, count - len(amplitude))) for amplitude in amplitudes]
        )
        rows = np.column_stack([phases[:, :2], sizes, phases[:, 2]])
        return tuple(Term(*row) for row in rows[sizes.any(axis=1)].tolist())

    def lacking(self) -> list[str]:
        """Return the variables that a rotation still needs, if only part of one is given."""
        lacking = [f"BODY{self._code}_{key}" for key in _POLYNOMIALS if not self._own(key)]
        return lacking if len(lacking) < len(_POLYNOMIALS) else []

    def elements(self, known: RotationalElements | None) -> RotationalElements | None:
        """A pole with no prime meridian takes that of the `known` series, on the same axes."""
        ra, dec, meridian = polynomials = [tuple(self._own(key)) for key in _POLYNOMIALS]
        if max(map(len, polynomials)) > 3:
            names = ", ".join(f"BODY{self._code}_{key}" for key in _POLYNOMIALS)
            raise InputError(f"A rotation needs each of {names}, with up to three values.")
        if not (ra and dec):
            return None
        (epoch_jd, *_) = self._shared("CONSTANTS_JED_EPOCH", "CONSTS_JED_EPOCH") or [J2000_JD]
        epoch_s = (epoch_jd - J2000_JD) * DAY_S
        if meridian:
            return RotationalElements(ra, dec, meridian, self._terms(), epoch_s)
        if known is None or epoch_s != known.epoch_s or self.base_to_icrf() is not None:
            return None
        of_pole = [term._replace(meridian=0.0) for term in self._terms()]
        of_meridian = [term._replace(ra=0.0, dec=0.0) for term in known.terms if term.meridian]
        return RotationalElements(ra, dec, known.meridian, (*of_pole, *of_meridian), epoch_s)
