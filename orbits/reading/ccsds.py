"""The structure that CCSDS messages share, in keyword (KVN) and XML form."""

import functools
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from xml.etree.ElementTree import Element, ParseError

import numpy as np
from defusedxml import DefusedXmlException
from defusedxml.ElementTree import fromstring

from orbits.errors import InputError, located, warn
from orbits.reading.dates import read_stamps
from orbits.reading.grids import Rows, regular_grid
from orbits.reading.iso_columns import iso_times
from orbits.reading.places import Places
from orbits.reading.text import is_comment
from orbits.time.instants import Indices
from orbits.time.scales import Times, scale_name

_SLIPS = dict.fromkeys(("SYSTEM_TIME", "TIMESYSTEM", "TIME_SCALE"), "TIME_SYSTEM")
_STATE_TAGS = ("EPOCH", "X", "Y", "Z", "X_DOT", "Y_DOT", "Z_DOT")
_XML_UNITS = dict.fromkeys(_STATE_TAGS[1:4], "km") | dict.fromkeys(_STATE_TAGS[4:], "km/s")
_DATE_THEN_CLOCK = re.compile(r"(?<=\d)[ \t]+(?=\d\d?:\d\d)")
_UNIT_NOTE = re.compile(r"\s*\[(?:km|km/s|km/s\*\*2|s|hz|hz/s|deg|n/a)\]", re.I)


@dataclass
class Block:
    """One segment: its metadata, and its data as rows of text with where each came from."""

    place: str
    metadata: dict[str, str] = field(default_factory=dict)
    rows: Rows = field(default_factory=list)
    row_prefix: str = ""
    row_numbers: Sequence[int] | Indices = field(default_factory=list)

    def add_row(self, row: list[str], number: int) -> None:
        if not (isinstance(self.rows, list) and isinstance(self.row_numbers, list)):
            self.rows, self.row_numbers = list(self.rows), list(map(int, self.row_numbers))
        self.rows.append(row)
        self.row_numbers.append(number)

    @functools.cached_property
    def row_places(self) -> Places:
        return Places.of(self.row_prefix, self.row_numbers)

    def required(self, key: str) -> str:
        if not self.metadata.get(key):
            raise InputError(f"{self.place}: the metadata lack {key}.")
        return self.metadata[key]

    def times(self, texts: Sequence[str], place: Callable[[int], str] | str) -> Times:
        system = self.required("TIME_SYSTEM")
        # In these messages a final Z only ends the time, in any time system.
        with located(self.place):
            if times := iso_times(texts, scale_name(system), may_end_in_z=True):
                return times
        at = (lambda _: place) if isinstance(place, str) else place
        stamps = [stamp._replace(zulu=False) for stamp in read_stamps(texts, at)]
        with located(self.place):
            return Times.from_stamps(stamps, scale_name(system))


def read_blocks(text: str, name: str) -> list[Block]:
    """Return the segments. A TDM's rows are keyword, epoch, value; an OEM's epoch and state."""
    blocks = _xml_blocks(text, name) if text.lstrip().startswith("<") else _kvn_blocks(text, name)
    if not blocks:
        raise InputError(f"{name} holds no segment of metadata and data.")
    return blocks


def _data_end(text: str, start: int) -> int:
    """Return where the next line such as DATA_STOP or META_START begins."""
    mark = text.find("_ST", start)
    return len(text) if mark < 0 else text.rfind("\n", 0, mark) + 1


def _kvn_blocks(text: str, name: str) -> list[Block]:
    blocks: list[Block] = []
    section, awaiting_stop = "header", False
    number = stop = 0
    while stop < len(text):
        number, start, stop = number + 1, stop, text.find("\n", stop) + 1 or len(text)
        line = text[start:stop].strip()
        upper, place = line.upper(), f"{name}, line {number}"
        if not line or upper.startswith("COMMENT") or is_comment(line):
            continue
        if upper == "META_START":
            blocks.append(Block(place, row_prefix=f"{name}, line"))
            section = "metadata"
        elif upper in ("META_STOP", "DATA_START", "COVARIANCE_STOP", "DATA_STOP") and blocks:
            section, awaiting_stop = "data", upper == "DATA_START"
        elif upper == "COVARIANCE_START" or re.match(r"CCSDS_\w{3}_VERS", upper):
            section = "header"
        elif section == "metadata":
            key, equals, value = line.partition("=")
            if not equals:
                raise InputError(
                    f"{place}: metadata have the form KEYWORD = value; is META_STOP missing?"
                )
            _set(blocks[-1], key, _UNIT_NOTE.sub("", value), place)
        elif section == "data":
            line = _DATE_THEN_CLOCK.sub("T", _UNIT_NOTE.sub("", line) if "[" in line else line)
            row, block = line.replace("=", " ").split(), blocks[-1]
            if not block.rows and (
                grid := regular_grid(text, start, end := _data_end(text, start), " ", len(row), "=")
            ):
                block.rows, block.row_numbers = grid, np.arange(len(grid)) + number
                number, stop = number + text.count("\n", start, end) - 1, end
            else:
                block.add_row(row, number)
    if section == "metadata":
        raise InputError(f"{name} is truncated: it ends before META_STOP.")
    if awaiting_stop:
        warn(f"{name} ends before DATA_STOP, so it may be truncated and its last value cut short.")
    return blocks


def _set(block: Block, key: str, value: str, place: str) -> None:
    key = re.sub(r"[\s-]+", "_", key.strip().upper())
    key, value = _SLIPS.get(key, key), value.strip().strip("'\"").strip()
    if block.metadata.setdefault(key, value) != value and key != "COMMENT":
        raise InputError(f"{place}: {key} is given twice, with different values.")


def xml_tag(element: Element) -> str:
    return element.tag.rpartition("}")[2].upper()


def _xml_row(element: Element, place: str) -> list[str]:
    values = {xml_tag(child): (child.text or "").strip() for child in element}
    for child in element:
        expected = _XML_UNITS.get(xml_tag(child))
        if expected and child.get("units", expected).lower() != expected:
            raise InputError(
                f"{place}: {xml_tag(child)} must be in {expected}, as the standard says."
            )
    if xml_tag(element) == "STATEVECTOR":
        return [values[tag] for tag in _STATE_TAGS if tag in values]
    epoch = values.pop("EPOCH", "")
    return [text for keyword, value in values.items() for text in (keyword, epoch, value)]


def xml_root(text: str, name: str) -> Element:
    try:
        return fromstring(re.sub(r"^\s*<\?xml[^>]*\?>", "", text))  # the text is decoded already
    except DefusedXmlException:
        raise InputError(
            f"{name} declares XML entities, which are not expanded. Remove them."
        ) from None
    except ParseError as error:
        raise InputError(f"{name} is not well-formed XML, and may be truncated: {error}.") from None


def _xml_blocks(text: str, name: str) -> list[Block]:
    blocks, root = [], xml_root(text, name)
    for number, segment in enumerate(
        (each for each in root.iter() if xml_tag(each) == "SEGMENT"), 1
    ):
        block = Block(f"{name}, segment {number}", row_prefix=f"{name}, segment {number}, entry")
        for part in segment:
            for element in part:
                if xml_tag(part) == "METADATA":
                    _set(block, xml_tag(element), element.text or "", block.place)
                elif xml_tag(element) in ("STATEVECTOR", "OBSERVATION"):
                    entry = len(block.rows) + 1
                    block.add_row(_xml_row(element, f"{block.row_prefix} {entry}"), entry)
        blocks.append(block)
    return blocks


def keyword_lines(text: str, name: str) -> Iterator[tuple[str, str, str, str]]:
    """Yield each keyword with its value, its unit and its place."""
    if text.lstrip().startswith("<"):
        for element in xml_root(text, name).iter():
            if not len(element) and element.text:
                yield xml_tag(element), element.text, element.get("units", ""), name
        return
    for number, line in enumerate(text.split("\n"), 1):
        key, equals, value = line.partition("=")
        if equals and not key.strip().upper().startswith("COMMENT") and not is_comment(line):
            value, _, unit = value.partition("[")
            yield (
                key.strip().upper(),
                value,
                unit.strip().removesuffix("]"),
                f"{name}, line {number}",
            )


def read_keywords(text: str, name: str, units: Mapping[str, str], repeated: str) -> list[Block]:
    """Return a message of single keywords, and then each group of those that begin `repeated`."""
    blocks = [Block(name)]
    for key, value, unit, place in keyword_lines(text, name):
        if unit and units.get(key, unit.lower()) != unit.lower():
            raise InputError(f"{place}: {key} must be in {units[key]}, as the standard says.")
        is_repeated = key.startswith(repeated)
        if is_repeated and (len(blocks) == 1 or key in blocks[-1].metadata):
            blocks.append(Block(place))
        if key != "USER_DEFINED":
            _set(blocks[-1 if is_repeated else 0], key, value, place)
    return blocks
