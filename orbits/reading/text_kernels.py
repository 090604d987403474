"""The variables of a SPICE text kernel, as NAIF's Kernel Required Reading defines them."""

import re

from orbits.errors import InputError, located, shortened
from orbits.reading.numbers import parse_number

Variables = dict[str, list[str]]
"""Each one's values as they are written; a string keeps its quotes."""

_DATA = re.compile(r"^[ \t]*\\begindata[ \t]*$(.*?)(?=^[ \t]*\\begintext[ \t]*$|\Z)", re.M | re.S)
_STRING = r"'(?:[^'\n]|'')*'"
_VALUE = re.compile(rf"{_STRING}|[^\s,()'=]+")
_ASSIGNMENT = re.compile(
    rf"\s*(?P<name>[^\s,()=]+?)\s*(?P<operator>\+?=)\s*"
    rf"(?P<values>\((?:{_STRING}|[^()'=])*+\)|(?:(?:{_VALUE.pattern})[ \t,]*)++$)",
    re.M,
)


def data_blocks(text: str) -> str:
    """Return the part of a kernel that SPICE reads. The rest is comment."""
    return "\n".join(_DATA.findall(text)) if "\\begindata" in text else ""


def read_variables(text: str, name: str, earlier: Variables | None = None) -> Variables:
    """Return a kernel's variables, laid over those of the kernels before it."""
    variables = dict(earlier or {})
    for block in _DATA.finditer(text):
        place = block.start(1)
        while assignment := _ASSIGNMENT.match(text, place, block.end(1)):
            kept = variables.get(assignment["name"], []) if assignment["operator"] == "+=" else []
            variables[assignment["name"]] = kept + _VALUE.findall(assignment["values"])
            place = assignment.end()
        if rest := text[place : block.end(1)].lstrip():
            line = text.count("\n", 0, block.end(1) - len(rest)) + 1
            raise InputError(
                f"{name}, line {line}: {shortened(rest.splitlines()[0])} is not a whole assignment "
                "such as NAME = ( 1 2 3 ). The file may be truncated."
            )
    return variables


def numbers_of(variables: Variables, name: str) -> list[float]:
    """Return a variable's numbers; none if it is not set."""
    with located(name):
        return [parse_number(value) for value in variables.get(name, [])]


def strings_of(variables: Variables, name: str) -> list[str]:
    """Return a variable's strings. One that ends in + goes on in the next."""
    quoted = [value for value in variables.get(name, []) if value.startswith("'")]
    strings = [value[1:-1].replace("''", "'").rstrip() for value in quoted]
    return "\n".join(strings).replace("+\n", "").split("\n") if strings else []
