"""Read a scenario file."""

import os
import re
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from orbits.errors import InputError, located
from orbits.reading.recognition import Format, recognise
from orbits.reading.text import VALUE_LIMIT_CHARACTERS, plain, read_text
from pipeline.scenario.ends import end_from_word
from pipeline.scenario.sections import Scenario, merge
from pipeline.scenario.values import normal_key

SCENARIO_LIMIT_CHARACTERS = 100_000_000
_DEPTH_LIMIT = 32
# Python's reader takes minutes over a key of many parts, and fails on a very long integer.
_TOO_DEEP = re.compile(rf"""^[ \t\[]*+(?:[\w"' \t-]++\.){{{_DEPTH_LIMIT}}}""", re.M)
_TOO_LONG = re.compile(rf"(?<![\w.])(?:0[xob])?[0-9a-fA-F_]{{{VALUE_LIMIT_CHARACTERS + 1}}}")
_PATH_KEYS = ("file", "ramps", "kernels", "calibrations", "gravity", "space_weather")
_PATH_LINE = re.compile(rf"\s*({'|'.join(_PATH_KEYS)})\s*=", re.I)
_STRAIGHT_QUOTES = str.maketrans("“”„‘’", '"""\'\'')


def _parse(text: str) -> dict[str, Any]:
    if len(text) > SCENARIO_LIMIT_CHARACTERS:
        raise InputError(f"a scenario's limit is {SCENARIO_LIMIT_CHARACTERS} characters.")
    if _TOO_DEEP.search(text):
        raise InputError(f"its tables or lists are nested deeper than the limit of {_DEPTH_LIMIT}.")
    if _TOO_LONG.search(text):
        raise InputError(f"a number in it passes the limit of {VALUE_LIMIT_CHARACTERS} digits.")
    try:
        # As written first: a file name may really hold a dash or a curly quote.
        try:
            return tomllib.loads(text)
        except tomllib.TOMLDecodeError:
            return tomllib.loads(plain(text).translate(_STRAIGHT_QUOTES))
    except RecursionError:
        raise InputError(f"it is nested deeper than the limit of {_DEPTH_LIMIT}.") from None
    except tomllib.TOMLDecodeError as error:
        number = re.search(r"at line (\d+)", str(error))
        line = text.split("\n")[int(number[1]) - 1].strip()[:80] if number else ""
        hint = 'Text, and a number with its unit, go in quotes, as in step = "60 s".'
        if _PATH_LINE.match(line) and "\\" in line:
            hint = "Write a path with / or in single quotes."
        raise InputError(
            f"not valid TOML: {error}{f' in {line!r}' if line else ''}. {hint}"
        ) from None


def _beside(folder: Path, name: Any) -> Any:
    if isinstance(name, list):
        return [_beside(folder, part) for part in name]
    if isinstance(name, dict):
        return _normalise(name, folder)
    if not isinstance(name, str) or not name:
        return name
    as_written = folder / os.path.expanduser(name)
    return (
        as_written
        if os.path.exists(as_written)
        else folder / os.path.expanduser(name.replace("\\", "/"))
    )


def _check_depth(value: Any, depth: int = 0) -> None:
    if depth > _DEPTH_LIMIT:
        raise InputError(f"it is nested deeper than the limit of {_DEPTH_LIMIT}.")
    for part in value.values() if isinstance(value, dict) else value:
        if isinstance(part, dict | list):
            _check_depth(part, depth + 1)


def _normalise(table: Mapping[str, Any], folder: Path) -> dict[str, Any]:
    """Return the table with keys in their usual form and paths taken from the file's folder."""
    normal: dict[str, Any] = {}
    for written, value in table.items():
        key = normal_key(written)
        if key in normal:
            raise InputError(f"the key {key} is given twice, in different letter case.")
        if key in ("observer", "target", "transmitter") and isinstance(value, str):
            value = {"file": value} if os.path.isfile(folder / value) else end_from_word(value)
        has_paths = key in _PATH_KEYS or isinstance(value, dict)
        normal[key] = _beside(folder, value) if has_paths else value
    return normal


def _refuse_if_another_format(path: Path) -> None:
    try:
        file = recognise(path)
    except InputError:
        return
    if file.format is not Format.SCENARIO and file.description != Format.OTHER.value:
        raise file.refusal("a scenario") from None


def load_scenario(path: str | os.PathLike[str], **changes: Any) -> Scenario:
    """Read a scenario file.

    Parameters
    ----------
    path : path
        A TOML file. The paths in it are relative to its folder.
    **changes
        Laid over it as in `Scenario.replace`.

    Returns
    -------
    Scenario
        Ready for `predict`.

    Raises
    ------
    InputError
        If a key or a value is wrong. The message names it.

    Examples
    --------
    >>> import pathlib, pipeline
    >>> _ = pathlib.Path("moon.toml").write_text('target = "moon"')
    >>> pipeline.load_scenario("moon.toml")
    Scenario(target: body moon)
    """
    file = Path(path)
    place = f"{file.name} with the changes given" if changes else file.name
    try:
        text = read_text(file, keep_typography=True)
        with located(file.name):
            tables = _parse(text)
            _check_depth(tables)
        with located(place):
            scenario = Scenario(**merge(_normalise(tables, file.absolute().parent), changes))
    except InputError:
        _refuse_if_another_format(file)
        raise
    scenario._path = file.absolute()
    return scenario
