"""One segment of a TDM: its metadata as numbers, and its rows by keyword."""

import re
from dataclasses import dataclass

import numpy as np

from orbits.earth.catalogue import lookup_station
from orbits.errors import InputError
from orbits.reading.ccsds import Block
from orbits.reading.grids import cells_of, rows_by_word, taken, widths_of
from orbits.reading.numbers import are_missing, parse_numbers
from orbits.reading.places import Places
from orbits.time.instants import Array, Indices, Mask
from orbits.time.scales import Times


@dataclass(eq=False)
class TdmSegment:
    block: Block
    by_keyword: dict[str, Indices]
    path: list[str]

    @classmethod
    def of(cls, block: Block) -> "TdmSegment":
        widths = widths_of(block.rows)
        for index in np.flatnonzero((widths < 2) | (widths > 3)).tolist():
            raise InputError(
                f"{block.row_places(index)}: data have the form KEYWORD = epoch value."
            )
        by_keyword = rows_by_word(cells_of(block.rows, 0))
        path = block.metadata.get("PATH", "")
        if not re.fullmatch(r"[\s,;]*(?:[0-9](?:[\s,;.]+|$))*", path):
            raise InputError(f"{block.place}: PATH lists participants by number, as in 1,2,1.")
        return cls(block, by_keyword, re.findall(r"\d", path))

    def number(self, key: str) -> float:
        return self.block.number(key, 0.0)

    def correction(self, key: str) -> float:
        """Return what the metadata say is still to be added to a kind of data."""
        if not self.number(key):
            return 0.0
        applied = self.block.required("CORRECTIONS_APPLIED").upper()
        if applied not in ("YES", "NO"):
            raise InputError(f"{self.block.place}: CORRECTIONS_APPLIED must be YES or NO.")
        return 0.0 if applied == "YES" else self.number(key)

    def participant(self, index: str) -> str:
        return self.block.required(f"PARTICIPANT_{index}")

    def transponder(self) -> str | None:
        """Return who turns the signal round. "1997-061A-KA" is 1997-061A on its Ka band."""
        if len(self.path) != 3:
            return None
        name = self.participant(self.path[1])
        band = re.escape(self.block.metadata.get("RECEIVE_BAND", ""))
        return re.sub(rf"(?<=\w)[-_ /]{band}(?:[-_ ]?BAND)?$", "", name, flags=re.I)

    def transponder_delay_s(self) -> float:
        """Return how long the signal is held where it turns round."""
        return sum(
            self.number(f"{way}_DELAY_{index}")
            for index in self.path[1:-1]
            for way in ("RECEIVE", "TRANSMIT")
        )

    def likely_receiver(self, keyword: str) -> str:
        """Return the receiver's number with no PATH: the keyword's, or the one station's."""
        if keyword[-1].isdigit():
            return keyword[-1]
        stations = [
            key[-1]
            for key, name in self.block.metadata.items()
            if key.startswith("PARTICIPANT_") and lookup_station(name)
        ]
        return stations[0] if len(stations) == 1 else ""

    def places(self, rows: Indices) -> Places:
        return self.block.row_places[rows]

    def are_blank(self, rows: Indices) -> Mask:
        return are_missing(cells_of(taken(self.block.rows, rows), 2))

    def series(self, rows: Indices) -> tuple[Times, Array, Places]:
        places = self.places(rows)
        own = taken(self.block.rows, rows)
        return (
            self.block.times(cells_of(own, 1), places),
            parse_numbers(cells_of(own, 2), places),
            places,
        )
