"""The names of a field's fully normalised coefficients, such as c20, s22 and c12_3."""

import re
from typing import NamedTuple

from orbits.errors import InputError, shortened

_NAME = re.compile(r"([cs])(?:(\d)(\d)|(\d{1,4})_(\d{1,4}))")
_ALMOST_A_NAME = re.compile(r"[cs][\d_]+")
_LOWEST_DEGREE = 2
_HIGHEST_WITH_ONE_DIGIT = 9


class Coefficient(NamedTuple):
    degree: int
    order: int
    is_sine: bool

    @classmethod
    def named(cls, written: str) -> "Coefficient | None":
        """Return None for a word that is not meant as a coefficient."""
        word = written.strip().lower()
        if not _ALMOST_A_NAME.fullmatch(word):
            return None
        parts = _NAME.fullmatch(word)
        if parts is None:
            raise InputError(
                f"{shortened(written)} does not tell its degree from its order. Write it as c20, "
                "or from degree 10 as c10_3."
            )
        degree, order = map(int, filter(None, parts.groups()[1:]))
        is_sine = parts[1] == "s"
        if degree < _LOWEST_DEGREE or not is_sine <= order <= degree:
            raise InputError(
                f"there is no coefficient {word}. The degree starts at 2, the order is no higher, "
                "and a sine term has no order 0."
            )
        return cls(degree, order, is_sine)

    @property
    def name(self) -> str:
        joint = "_" * (self.degree > _HIGHEST_WITH_ONE_DIGIT)
        return f"{'s' if self.is_sine else 'c'}{self.degree}{joint}{self.order}"

    @property
    def unit(self) -> complex:
        """Its part in C − iS."""
        return -1j if self.is_sine else 1


def coefficients_to(degree: int) -> list[Coefficient]:
    return [
        Coefficient(n, m, is_sine)
        for n in range(_LOWEST_DEGREE, degree + 1)
        for m in range(n + 1)
        for is_sine in ((False, True) if m else (False,))
    ]
