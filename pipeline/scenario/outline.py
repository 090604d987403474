"""A scenario's tables in a few words each."""

from fractions import Fraction
from pathlib import Path
from typing import Any

from orbits.time.calendar import Stamp
from orbits.time.scales import Times
from pipeline.scenario.values import Section

_MAX_VALUES_SHOWN = 3
_LONGEST_VALUE = 60


def given_keys(section: Section) -> dict[str, Any]:
    """Return the keys that were given, in the order of the documentation."""
    keys = [key for key in type(section).model_fields if key in section.model_fields_set]
    return {key: getattr(section, key) for key in keys if getattr(section, key) is not None}


def _value_text(value: Any, in_full: bool) -> str:
    if isinstance(value, Section):
        return f"({_keys_text(value, in_full)})" if in_full else "…"
    if isinstance(value, Stamp):
        return value.iso()
    if isinstance(value, tuple | Times) and len(value) > _MAX_VALUES_SHOWN:
        return f"{len(value)} values"
    if isinstance(value, Times):
        return " ".join(value.iso())
    if isinstance(value, tuple):
        return " ".join(_value_text(part, in_full) for part in value)
    if isinstance(value, Path):
        return value.name[:_LONGEST_VALUE]
    written = getattr(value, "written", value)
    if isinstance(written, str | int | float | Fraction):
        return str(written)[:_LONGEST_VALUE]
    return type(value).__name__


def _keys_text(table: Any, in_full: bool) -> str:
    if not isinstance(table, Section):
        return _value_text(table, in_full)
    keys = [f"{key} {_value_text(value, in_full)}" for key, value in given_keys(table).items()]
    return ", ".join(keys) or "defaults"


def outline(scenario: Section, in_full: bool = False) -> dict[str, str]:
    """Return the text of each table. A table inside another is left out, unless `in_full`."""
    return {name: _keys_text(table, in_full) for name, table in given_keys(scenario).items()}
