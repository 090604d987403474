"""A scenario as TOML that reads back the same."""

import os
import re
from pathlib import Path
from typing import Any

import tomli_w

from orbits.errors import InputError
from orbits.time.calendar import Stamp
from orbits.time.scales import Times
from pipeline.export.provenance import as_written
from pipeline.scenario.outline import given_keys
from pipeline.scenario.sections import Scenario
from pipeline.scenario.values import Section

_ROW_OF_A_MATRIX = re.compile(r"(?<=    \[)(?:\n +[-+.e\d]+,)+\n +(?=\])")


def _plain(value: Any, folder: Path) -> Any:
    if isinstance(value, Section):
        keys = given_keys(value)
        if "source" in keys:
            raise InputError(
                "An end that is a Python object cannot go in a file; `write_orbit` saves its "
                "states."
            )
        if keys.get("forces"):
            raise InputError("A CustomForce cannot go in a file; `write_orbit` saves the states.")
        return {
            key: dict(part) if key in ("scales", "coefficients") else _plain(part, folder)
            for key, part in keys.items()
        }
    if isinstance(value, tuple) and not isinstance(value, Stamp):
        return [_plain(part, folder) for part in value]
    if isinstance(value, Times) and len(value) > 1:
        return [f"{label} {value.scale.upper()}" for label in value.iso(9)]
    if isinstance(value, Path):
        try:
            return Path(os.path.relpath(value.resolve(), folder.resolve())).as_posix()
        except ValueError:  # it is on another drive
            return value.resolve().as_posix()
    return as_written(value)


def scenario_toml(scenario: Scenario, folder: Path) -> str:
    """Files are named as they are seen from `folder`."""
    text = tomli_w.dumps(_plain(scenario, folder))
    return _ROW_OF_A_MATRIX.sub(lambda row: " ".join(row[0].split()).removesuffix(","), text)
