"""Errors and warnings, worded as sentences for the user."""

import inspect
import re
import threading
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import partial

_LONG_WORD = 7
_LONGEST_NAME = 60
# Ours, and those through which we call ourselves.
_INNER_PACKAGES = ("orbits", "pipeline", "relativity", "contextlib", "functools", "pydantic")
# Remedies are written as the command takes them. These are Python's spellings, in order.
_IN_PYTHON = (
    (r'model = "n-body" in \[(\w+)\.dynamics\]', r'scenario.replace(\1__dynamics__model="n-body")'),
    (r"--(mode|transponder) ([\w.:]+)", r'scenario.replace(link__\1="\2")'),
    (r"--(frequency|count-time)", r"scenario.replace(link__\1=...)"),
    (r"--alpha", "scenario.replace(model__alpha=...)"),
    (r"--calibration", "scenario.replace(model__calibrations=...)"),
    (r"--(observer|target|transmitter)", r"scenario.replace(\1=...)"),
    (r"--no-reject", "reject=False"),
    (r"--(range|whole-path-rate|forces-known)", r"\1=True"),
    (r"--(solve|links|between|object|arc-length)", r"\1="),
)
in_command = threading.Event()
"""Set while the command runs. Unlike a context variable, it holds in the command's threads."""


def _as_keywords(match: re.Match[str], template: str) -> str:
    return re.sub(r"-(?=[a-z-]+=)", "_", match.expand(template))


def _for_the_caller(message: str) -> str:
    for flag, python in () if in_command.is_set() else _IN_PYTHON:
        message = re.sub(
            rf"(?<![^\s(]){flag}(?![\w-])", partial(_as_keywords, template=python), message
        )
    return message


class InputError(ValueError):
    """The input cannot be used. The message names the cause and, where there is one, the fix.

    Examples
    --------
    >>> import pipeline
    >>> try:
    ...     pipeline.Link(frequncy="8.4 GHz")
    ... except pipeline.InputError as error:
    ...     print(error)
    frequncy: unknown key. Did you mean 'frequency'?
    """

    def __str__(self) -> str:
        return _for_the_caller(super().__str__())


class CoverageError(InputError):
    """A position is needed at a time that its source does not cover.

    Examples
    --------
    >>> import orbits
    >>> issubclass(orbits.CoverageError, orbits.InputError)
    True
    """


class UnstatedError(InputError):
    """A file is sound, but needs a fact or another file beside it."""


class ConvergenceError(InputError):
    """A solver found no answer for these orbits.

    Examples
    --------
    >>> import orbits
    >>> issubclass(orbits.ConvergenceError, orbits.InputError)
    True
    """


class DopplerWarning(UserWarning):
    """The run finishes, but on an assumption or with an error that the user should know of.

    Examples
    --------
    >>> import warnings, pipeline
    >>> with warnings.catch_warnings(action="ignore", category=pipeline.DopplerWarning):
    ...     table = pipeline.predict(pipeline.load_example("mars-conjunction", arc__step="1 d"))
    """


_recorded: ContextVar[list[str] | None] = ContextVar("recorded_warnings", default=None)
_is_muted = ContextVar("warnings_are_muted", default=False)


def _callers_level() -> int:
    """Return the `stacklevel`, for `warn`, of the line that called into these packages."""
    frame = inspect.currentframe()
    level = 0
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] in _INNER_PACKAGES:
        frame = frame.f_back
        level += 1
    return level


def warn(message: str) -> None:
    message = _for_the_caller(message)
    recorded = _recorded.get()
    if recorded is not None and message not in recorded:
        recorded.append(message)
    if not _is_muted.get():
        warnings.warn(message, DopplerWarning, stacklevel=_callers_level())


@contextmanager
def recording_warnings() -> Iterator[list[str]]:
    """Yield a list that gains each warning that this thread gives. They are still given."""
    recorded = list(_recorded.get() or [])  # it starts with those of an enclosing record
    token = _recorded.set(recorded)
    try:
        yield recorded
    finally:
        _recorded.reset(token)


@contextmanager
def muted_warnings() -> Iterator[None]:
    """Only record this thread's warnings. `warnings.catch_warnings` would act on every thread."""
    token = _is_muted.set(True)
    try:
        yield
    finally:
        _is_muted.reset(token)


@contextmanager
def located(place: str) -> Iterator[None]:
    """Put the file, line or key in front of any input error raised inside."""
    try:
        yield
    except InputError as error:
        placed = type(error)(f"{place}: {error.args[0]}")
        vars(placed).update(vars(error))
        raise placed from None


def _slips(first: str, second: str) -> int:
    """Return how many letters must be added, dropped, changed or swapped with a neighbour."""
    costs = [list(range(len(second) + 1))]
    for i, mine in enumerate(first, 1):
        row = [i]
        for j, theirs in enumerate(second, 1):
            cost = min(costs[-1][j] + 1, row[-1] + 1, costs[-1][j - 1] + (mine != theirs))
            if i > 1 and j > 1 and (first[i - 2], mine) == (theirs, second[j - 2]):
                cost = min(cost, costs[-2][j - 2] + 1)
            row.append(cost)
        costs.append(row)
    return costs[-1][-1]


def _slips_allowed(word: str) -> int:
    if len(word) < 3 or len(word) > _LONGEST_NAME:
        return 0
    return 1 if len(word) < _LONG_WORD else 2


def suggestion(word: str, known: Iterable[str]) -> str:
    """Return " Did you mean …?" if the word is a slip of the fingers for one known name.

    A name that is merely similar, such as DSS-17 beside DSS-15, means something else.
    """
    word = word.lower()
    allowed = _slips_allowed(word)
    slips = {
        name: _slips(word, name.lower())
        for name in known
        if re.findall(r"\d+", name) == re.findall(r"\d+", word)
        and abs(len(name) - len(word)) <= allowed
    }
    fewest = min([allowed, *slips.values()])
    nearest = [repr(name) for name, count in slips.items() if count == fewest]
    return f" Did you mean {' or '.join(nearest)}?" if nearest else ""


def shortened(text: object, length: int = 60) -> str:
    """Return a piece of input in quotes, cut to a length that fits a sentence."""
    written = str(text).strip()
    return repr(written if len(written) <= length else written[:length] + "…")
