"""A table as text cells, for the terminal and a page alike."""

from typing import NamedTuple


class Table(NamedTuple):
    title: str
    headings: list[str]
    rows: list[list[str]]
