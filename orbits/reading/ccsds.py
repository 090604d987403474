"""The structure that CCSDS messages share, in keyword (KVN) and XML form."""

import functools
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple
from xml.etree.ElementTree import Element, ParseError

import numpy as np
from defusedxml import DefusedXmlException
from defusedxml.ElementTree import fromstring

from orbits.errors import InputError, located, warn
from orbits.reading.dates import read_stamps
from orbits.reading.grids import Rows, regular_grid
from orbits.reading.numbers import parse_number
from orbits.reading.places import Places
from orbits.reading.tabular.iso_columns import iso_times
from orbits.reading.text import is_comment
from orbits.time.instants import Indices
from orbits.time.scales import Times, scale_name

_SLIPS = dict.fromkeys(("SYSTEM_TIME", "TIMESYSTEM", "TIME_SCALE"), "TIME_SYSTEM")
_STATE_TAGS = ("EPOCH", "X", "Y", "Z", "X_DOT", "Y_DOT", "Z_DOT")
# The standard's unit for each keyword of an OEM or a TDM that is used.
_XML_UNITS = {
    r"[XYZ]": "km",
    r"[XYZ]_DOT|DOPPLER_(INSTANTANEOUS|INTEGRATED)|CORRECTION_DOPPLER": "km/s",
    r"(RECEIVE|TRANSMIT)_FREQ(_\d)?|FREQ_OFFSET|CORRECTION_(RECEIVE|TRANSMIT)": "Hz",
    r"TRANSMIT_FREQ_RATE_\d": "Hz/s",
    r"INTEGRATION_INTERVAL|(RECEIVE|TRANSMIT)_DELAY_\d": "s",
}
_DATE_THEN_CLOCK = re.compile(r"(?<=\d)[ \t]+(?=\d\d?:\d\d)")
_OWN_ORIGINATOR = re.compile(r"ORIGINATOR *= *orbit-doppler", re.I)
_HEADER_CHARACTERS = 1000
_UNIT_NOTE = re.compile(r"\s*\[(?:km|km/s|km/s\*\*2|s|hz|hz/s|deg|n/a)\]", re.I)


@dataclass
class Block:
    """One segment: its metadata, and its data as rows of text with where each came from."""

    place: str
    metadata: dict[str, str] = field(default_factory=dict)
    rows: Rows = field(default_factory=list)
    row_prefix: str = ""
    row_numbers: Sequence[int] | Indices = field(default_factory=list)
    other_keywords: list[str] = field(default_factory=list)
    """Those of the header above it, and of any other part that is neither metadata nor a row."""

    @property
    def keywords(self) -> list[str]:
        return [*self.metadata, *self.other_keywords]

    def add_row(self, row: list[str], number: int) -> None:
        if not (isinstance(self.rows, list) and isinstance(self.row_numbers, list)):
            self.rows = list(self.rows)
            self.row_numbers = list(map(int, self.row_numbers))
        self.rows.append(row)
        self.row_numbers.append(number)

    @functools.cached_property
    def row_places(self) -> Places:
        return Places.of(self.row_prefix, self.row_numbers)

    def required(self, key: str) -> str:
        if not self.metadata.get(key):
            raise InputError(f"{self.place}: the metadata lack {key}.")
        return self.metadata[key]

    def number(self, key: str, default: float | None = None) -> float:
        """Return a keyword's number. With no `default`, the keyword is required."""
        if default is not None and not self.metadata.get(key):
            return default
        text = self.required(key)
        with located(f"{self.place}, {key}"):
            return parse_number(text)

    def time(self, key: str) -> Times:
        return self.times([self.required(key)], f"{self.place}, {key}")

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


def is_our_own(text: str) -> bool:
    """Return whether a message was written by this program."""
    return _OWN_ORIGINATOR.search(text, endpos=_HEADER_CHARACTERS) is not None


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
    section = "header"
    awaiting_stop = False
    header_keywords: list[str] = []
    number = stop = 0
    while stop < len(text):
        number = number + 1
        start = stop
        stop = text.find("\n", stop) + 1 or len(text)
        line = text[start:stop].strip()
        upper = line.upper()
        place = f"{name}, line {number}"
        if not line or upper.startswith("COMMENT") or is_comment(line):
            continue
        if upper == "META_START":
            blocks.append(Block(place, row_prefix=f"{name}, line", other_keywords=header_keywords))
            header_keywords = []
            section = "metadata"
        elif upper in ("META_STOP", "DATA_START", "COVARIANCE_STOP", "DATA_STOP") and blocks:
            section = "data"
            awaiting_stop = upper == "DATA_START"
        elif upper == "COVARIANCE_START" or re.match(r"CCSDS_\w{3}_VERS", upper):
            section = "header"
        elif section == "header" and "=" in line:
            header_keywords.append(_normal_keyword(line.partition("=")[0]))
        elif section == "metadata":
            key, equals, value = line.partition("=")
            if not equals:
                raise InputError(
                    f"{place}: metadata have the form KEYWORD = value; is META_STOP missing?"
                )
            _set(blocks[-1], key, _UNIT_NOTE.sub("", value), place)
        elif section == "data":
            line = _DATE_THEN_CLOCK.sub("T", _UNIT_NOTE.sub("", line) if "[" in line else line)
            row = line.replace("=", " ").split()
            block = blocks[-1]
            grid = None
            if not block.rows:
                end = _data_end(text, start)
                grid = regular_grid(text, start, end, " ", len(row), "=")
            if grid:
                block.rows = grid
                block.row_numbers = np.arange(len(grid)) + number
                number = number + text.count("\n", start, end) - 1
                stop = end
            else:
                block.add_row(row, number)
    if section == "metadata":
        raise InputError(f"{name} is truncated: it ends before META_STOP.")
    if awaiting_stop:
        warn(f"{name} ends before DATA_STOP, so it may be truncated and its last value incomplete.")
    return blocks


def _normal_keyword(written: str) -> str:
    keyword = re.sub(r"[\s-]+", "_", written.strip().upper())
    return _SLIPS.get(keyword, keyword)


def _set(block: Block, keyword: str, value: str, place: str) -> None:
    keyword = _normal_keyword(keyword)
    value = value.strip().strip("'\"").strip()
    if block.metadata.setdefault(keyword, value) != value and keyword != "COMMENT":
        raise InputError(f"{place}: {keyword} is given twice, with different values.")


def xml_tag(element: Element) -> str:
    return element.tag.rpartition("}")[2].upper()


def _check_xml_unit(element: Element, place: str) -> None:
    if not (written := element.get("units")):
        return
    for keywords, unit in _XML_UNITS.items():
        if re.fullmatch(keywords, xml_tag(element)) and written.strip().lower() != unit.lower():
            raise InputError(
                f"{place}: {xml_tag(element)} must be in {unit}, as the standard says."
            )


def _xml_row(element: Element, place: str) -> list[str]:
    values = {xml_tag(child): (child.text or "").strip() for child in element}
    for child in element:
        _check_xml_unit(child, place)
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
    root = xml_root(text, name)
    segments = [element for element in root.iter() if xml_tag(element) == "SEGMENT"]
    blocks = [
        _xml_block(segment, f"{name}, segment {number}")
        for number, segment in enumerate(segments, 1)
    ]
    for header in root.iter():
        if blocks and xml_tag(header) == "HEADER":
            blocks[0].other_keywords += map(xml_tag, header)
    return blocks


def _xml_block(segment: Element, place: str) -> Block:
    block = Block(place, row_prefix=f"{place}, entry")
    for part in segment:
        for element in part:
            if xml_tag(part) == "METADATA":
                _check_xml_unit(element, place)
                _set(block, xml_tag(element), element.text or "", place)
            elif xml_tag(element) in ("STATEVECTOR", "OBSERVATION"):
                entry = len(block.rows) + 1
                block.add_row(_xml_row(element, f"{block.row_prefix} {entry}"), entry)
            else:
                block.other_keywords.append(xml_tag(element))
    return block


class KeywordLine(NamedTuple):
    keyword: str
    value: str
    unit: str
    place: str

    def check_unit(self, units: Mapping[str, str]) -> None:
        expected = units.get(self.keyword)
        if self.unit and expected and _plain_unit(self.unit) != _plain_unit(expected):
            raise InputError(
                f"{self.place}: {self.keyword} must be in {expected}, as the standard says."
            )


def _plain_unit(unit: str) -> str:
    return re.sub(r"[\s*^]", "", unit.lower())


def _xml_keyword_lines(text: str, name: str) -> Iterator[KeywordLine]:
    for element in xml_root(text, name).iter():
        if len(element) or not (element.text or "").strip():
            continue
        keyword = xml_tag(element)
        if keyword == "USER_DEFINED":
            keyword += "_" + element.get("parameter", "").upper()
        yield KeywordLine(keyword, element.text or "", element.get("units", ""), name)


def keyword_lines(text: str, name: str) -> Iterator[KeywordLine]:
    """Yield the keywords of a message that has no rows, such as an OPM or an OMM."""
    if text.lstrip().startswith("<"):
        yield from _xml_keyword_lines(text, name)
        return
    for number, line in enumerate(text.split("\n"), 1):
        written, equals, rest = line.partition("=")
        keyword = _normal_keyword(written)
        if equals and not keyword.startswith("COMMENT") and not is_comment(line):
            value, _, unit = rest.partition("[")
            unit = unit.strip().removesuffix("]")
            yield KeywordLine(keyword, value, unit, f"{name}, line {number}")


def read_keywords(text: str, name: str, units: Mapping[str, str], repeated: str) -> list[Block]:
    """Return a message of single keywords, and then each group of those that begin `repeated`."""
    blocks = [Block(name)]
    for line in keyword_lines(text, name):
        line.check_unit(units)
        is_repeated = line.keyword.startswith(repeated)
        if is_repeated and (len(blocks) == 1 or line.keyword in blocks[-1].metadata):
            blocks.append(Block(line.place))
        if line.keyword.startswith("USER_DEFINED"):
            blocks[0].other_keywords.append(line.keyword)
        else:
            _set(blocks[-1 if is_repeated else 0], line.keyword, line.value, line.place)
    return blocks
