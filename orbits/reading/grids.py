"""The regular body of a long file, split by Arrow and kept in its compact columns.

Whatever is not plainly regular gives None, and is then read line by line, which names any fault.
"""

import re
from collections.abc import Iterator, Sequence
from typing import Any, overload

import numpy as np

from orbits.time.instants import Array, Indices, Mask

LONG_CHARACTERS = 200_000
_CHUNK_CHARACTERS = 1_000_000
_ROWS_AT_ONCE = 16_384
_STRINGS_AT_ONCE = 1024
_LONGEST_CELL = 100
_NOT_PLAIN = (b'"', b"#", b"%", b"/", b"[", b"`")


def _compute() -> Any:
    import pyarrow.compute  # a short file does without

    return pyarrow.compute


class Cells(Sequence[str]):
    """A column of text."""

    def __init__(self, column: Any) -> None:
        self.column = column

    def __len__(self) -> int:
        return len(self.column)

    @overload
    def __getitem__(self, index: int) -> str: ...
    @overload
    def __getitem__(self, index: slice) -> list[str]: ...
    def __getitem__(self, index: int | slice) -> str | list[str]:
        if isinstance(index, slice):
            return [self[row] for row in range(*index.indices(len(self)))]
        return str(self.column[int(index)].as_py())

    def __iter__(self) -> Iterator[str]:
        for first in range(0, len(self), _STRINGS_AT_ONCE):
            yield from self.column.slice(first, _STRINGS_AT_ONCE).to_pylist()

    def numbers(self) -> Array | None:
        try:
            values = np.array(self.column.cast("float64"))
        except ValueError:
            return None
        return values if np.isfinite(values).all() else None

    def among(self, words: Sequence[str]) -> Mask:
        """Return which cells are one of these lower-case words."""
        pattern = f"(?i)^({'|'.join(map(re.escape, words))})$"
        return np.array(_compute().match_substring_regex(self.column, pattern), dtype=bool)

    def all_match(self, pattern: str) -> bool:
        return bool(_compute().all(_compute().match_substring_regex(self.column, pattern)).as_py())

    def characters(self, width: int) -> Iterator[Any]:
        """Yield runs of rows as matrices of bytes, each cell filled out with zeros."""
        for first in range(0, len(self), _ROWS_AT_ONCE):
            chunk = self.column.slice(first, _ROWS_AT_ONCE).combine_chunks()
            padded = _compute().ascii_rpad(_compute().ascii_rtrim(chunk, "Z"), width, "0")
            _, _, data = padded.buffers()
            yield np.frombuffer(data, np.uint8, len(chunk) * width).reshape(-1, width)


class Grid(Sequence[list[str]]):
    """Rows of one width."""

    def __init__(self, table: Any) -> None:
        self.table = table

    def __len__(self) -> int:
        return int(self.table.num_rows)

    def __getitem__(self, index: Any) -> Any:
        return [Cells(column)[index] for column in self.table.columns]

    def __iter__(self) -> Iterator[list[str]]:
        return map(list, zip(*map(Cells, self.table.columns), strict=True))


Rows = Sequence[list[str]]


def cells_of(rows: Rows, column: int) -> Sequence[str]:
    """Return a column; a row that stops short of it gives an empty cell."""
    if isinstance(rows, Grid) and column < rows.table.num_columns:
        return Cells(rows.table.column(column))
    return [row[column] if column < len(row) else "" for row in rows]


def taken(rows: Rows, chosen: Indices) -> Rows:
    """Return some rows, given in order."""
    if chosen.size == len(rows):
        return rows
    if isinstance(rows, Grid):
        return Grid(rows.table.take(chosen))
    return [rows[row] for row in chosen]


def widths_of(rows: Rows) -> Indices:
    if isinstance(rows, Grid):
        return np.broadcast_to(rows.table.num_columns, len(rows))
    return np.array([len(row) for row in rows], dtype=np.int64)


def rows_by_word(cells: Sequence[str]) -> dict[str, Indices]:
    """Return the rows of each word, in upper case and in the order of first use."""
    codes: dict[str, int] = {}
    if isinstance(cells, Cells):
        words = _compute().unique(cells.column)
        own = np.array([codes.setdefault(word.upper(), len(codes)) for word in words.to_pylist()])
        found = own[np.array(_compute().index_in(cells.column, words))]
    else:
        found = np.array(
            [codes.setdefault(cell.upper(), len(codes)) for cell in cells], dtype=np.int64
        )
    groups = np.split(np.argsort(found, kind="stable"), np.cumsum(np.bincount(found))[:-1])
    return dict(zip(codes, groups, strict=False))


def _single_spaced(data: bytes) -> bytes:
    characters = np.frombuffer(data.replace(b"\t", b" "), np.uint8)
    follows_gap = np.append(True, characters[:-1] <= ord(" "))
    spare = (characters == ord(" ")) & follows_gap
    squeezed: bytes = (characters[~spare] if spare.any() else characters).tobytes()
    ends_in_space = (follows_gap & (characters == ord("\n"))).any()
    return (squeezed.replace(b" \n", b"\n") if ends_in_space else squeezed).rstrip(b" ")


def _split(data: bytes, delimiter: str, width: int) -> Any:
    import pyarrow as pa
    import pyarrow.csv

    names = list(map(str, range(width)))
    table = pyarrow.csv.read_csv(
        pa.BufferReader(_single_spaced(data) if delimiter == " " else data),
        pyarrow.csv.ReadOptions(
            column_names=names, use_threads=False, block_size=2 * _CHUNK_CHARACTERS
        ),
        pyarrow.csv.ParseOptions(delimiter=delimiter, quote_char=False, ignore_empty_lines=False),
        pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string())),
    )
    if delimiter != " " and (b" " in data or (delimiter != "\t" and b"\t" in data)):
        table = pa.table(list(map(_compute().ascii_trim_whitespace, table.columns)), names)
    return table


def regular_grid(
    text: str, start: int, stop: int, delimiter: str, width: int, blank: str = " "
) -> Grid | None:
    """Return the lines from `start` to `stop`, if they are many and alike. `blank` is a space."""
    while stop > start and text[stop - 1].isspace():
        stop -= 1
    if stop - start < LONG_CHARACTERS or width < 2:
        return None
    import pyarrow as pa

    tables = []
    try:
        while start < stop:
            end = text.find("\n", start + _CHUNK_CHARACTERS, stop) + 1 or stop
            data = text[start:end].encode("ascii").replace(blank.encode(), b" ")
            start = end
            if any(mark in data for mark in _NOT_PLAIN):
                return None
            tables.append(_split(data, delimiter, width))
    except ValueError:
        return None
    table = pa.concat_tables(tables)
    # A column that always begins with a number shows that no line is blank, a remark or a header.
    is_data = any(Cells(column).all_match(r"^[-+.]?\d") for column in table.columns[:3])
    longest = max(
        _compute().max(_compute().binary_length(column)).as_py() for column in table.columns
    )
    return Grid(table) if is_data and longest <= _LONGEST_CELL else None
