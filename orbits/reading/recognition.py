"""Tell what a file is from its content. Every command asks here, so all of them agree."""

import enum
import re
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

from orbits.errors import InputError
from orbits.reading.numbers import MISSING
from orbits.reading.tabular.delimited import find_table, split_fields
from orbits.reading.tabular.tables import TextTable, table_from_object
from orbits.reading.text import is_comment, plain_file, read_bytes, read_text, squeeze
from orbits.reading.text_kernels import data_blocks
from orbits.reading.truncation import warn_if_cut


class Format(enum.Enum):
    """Each value completes the sentence "This file is …"."""

    SPK = "an SPK file"
    META_KERNEL = "a SPICE meta-kernel"
    TEXT_PCK = "a SPICE text kernel of bodies' constants"
    FRAME_KERNEL = "a SPICE frames kernel that names a binary PCK's body"
    BINARY_PCK = "a binary PCK of a body's orientation"
    HORIZONS = "an answer from JPL Horizons"
    OEM = "a CCSDS OEM"
    SP3 = "an SP3 file of precise orbits"
    STATES = "a table of states"
    OPM = "a CCSDS OPM (one state)"
    SBDB = "JPL's small-body JSON"
    MPC_ELEMENTS = "a list of Minor Planet Center elements"
    TLE = "a list of two-line elements (TLE)"
    OMM = "a CCSDS OMM (mean elements)"
    TDM = "a CCSDS TDM (tracking data)"
    RADAR = "JPL radar astrometry"
    ODF = "a DSN Orbit Data File (ODF)"
    MPC_RADAR = "radar in the Minor Planet Center's 80 columns"
    ADES = "an ADES file of the Minor Planet Center"
    RANGE = "a table of JPL's planetary range"
    BARE_ROWS = "rows of time and frequency with no header"
    CALIBRATION = "a DSN media calibration (CSP)"
    ICGEM = "a gravity field in ICGEM's format"
    SHADR = "a gravity field in the PDS's format (SHADR)"
    GMAT_FIELD = "a gravity field in GMAT's format"
    SPACE_WEATHER = "CelesTrak's table of space weather"
    OBSERVATIONS = "a table of observations"
    PREDICTION = "a prediction of orbit-doppler"
    RAMPS = "a table of ramps"
    SCENARIO = "a scenario"
    OTHER = "in no format that is read"


_USES = {
    "It serves as an end of the link": (
        Format.SPK, Format.META_KERNEL, Format.HORIZONS, Format.OEM, Format.STATES, Format.TLE,
        Format.OMM, Format.SP3, Format.OPM, Format.SBDB, Format.MPC_ELEMENTS,
    ),
    "It serves as the observations of residuals": (
        Format.TDM, Format.RADAR, Format.OBSERVATIONS, Format.PREDICTION, Format.ODF,
        Format.MPC_RADAR, Format.ADES, Format.RANGE, Format.BARE_ROWS,
    ),
    "It serves among the kernels": (Format.TEXT_PCK, Format.BINARY_PCK, Format.FRAME_KERNEL),
    "It serves as gravity in an end's dynamics": (Format.ICGEM, Format.SHADR, Format.GMAT_FIELD),
    "It serves as space_weather in an end's dynamics": (Format.SPACE_WEATHER,),
    "It serves as --calibration": (Format.CALIBRATION,),
    "It serves as ramps in [link]": (Format.RAMPS,),
    "It serves as a command's first argument": (Format.SCENARIO,),
}  # fmt: skip

# Formats that are not read, by their first bytes or by a pattern near their start.
_OTHER_BINARY = {
    b"DAFETF": "in SPICE transfer format; convert it with NAIF's tobin",
    b"DAS/": "a SPICE shape or event kernel, which holds no trajectory",
    b"CCSD3ZF0000100000001NJPL3KS0PDSX$T-2-34$": "a DSN TNF (TRK-2-34), which is not read",
    b"NJPL": "a DSN TNF or another file in JPL's SFDU wrapping, which is not read",
    b"\xd0\xcf\x11\xe0": "a spreadsheet; save it as CSV, with every digit shown",
    b"\x1f\x9d": "packed by Unix compress; unpack it with gunzip",
    b"SIMPLE  =": "a FITS file, which is not read",
    b"\x89HDF": "an HDF5 file, which is not read",
    b"%PDF": "a PDF document",
    b"\x89PNG": "an image",
}
_OTHER_TEXT = {
    r"\AKPL/(?!MK)|\\begindata": "a SPICE text kernel, which holds no trajectory",
    r"\AH1 +CPF": "a laser-ranging prediction (CPF), which is not read",
    r"\Astk\.v": "an STK ephemeris or gravity field, which is not read; STK can export an OEM",
    r"\A\s*PDS_VERSION_ID|<Product_Observational": "a PDS label; give the file that it describes",
}
# These look like tables that are read, so they are told apart first.
_OTHER_TRACKING = {
    r"^# *(Base frequency:|Format:.*(Freq\.? detection|Doppler noise))": (
        "a table of PRIDE's frequency detections (Fdets)"
    ),
    r"^ *\d+ +\d{4}-\d\d-\d\dT[\d:.]+ +\d{1,3}\.\d+ +\d+\.\d+ .* -9{3,}\.9+( |$)": (
        "a table of Doppler from ESA's IFMS"
    ),
    r"^#.*(atdf2ascii|time_tag \(UTC\), +Data Type)|, +[123]-Way-(Doppler|Range),": (
        "a table of measurements from atdf2ascii (.msr)"
    ),
    r"^[Hh]1 +(CRD|crd) ": "laser ranging in the ILRS's format (CRD)",
    r"^errmod *=|^RMSast *=|^! *Object +Obser +=": "a file of observations from NEODyS (.rwo)",
    r"^\d{3} \d\d \d\d \d{4} \d{3} \d\d \d\d \d\d \d\d +\d+\.\d+ ": "JPL's table of range to Juno",
}
_CONVERT = ", which is not read; write its rows as a CSV such as time_utc,frequency_hz or delay_us"
_ROWS_OF_NUMBERS = (
    Format.OEM, Format.STATES, Format.OBSERVATIONS, Format.RAMPS, Format.BARE_ROWS, Format.RANGE,
)  # fmt: skip

_HEAD_CHARACTERS = 100_000
_TITLE_CHARACTERS = 4000
_CCSDS = re.compile(
    r"^[ \t\"]*CCSDS_(\w{3})_VERS|<(?:\w+:)?(oem|tdm|opm|omm|ocm|aem|apm|cdm)[\s>]", re.I | re.M
)
_SCENARIO = re.compile(
    r"^[ \t]*(\[ *(target|observer|link|arc)[ \].]|(target|observer)(\.\w+)? *= *[\"'{“])",
    re.I | re.M,
)
_BODY_CONSTANT = re.compile(r"^[ \t]*BODY-?\d+_\w+\s*\+?=", re.M)
_KERNEL_LIST = re.compile(r"KERNELS_TO_LOAD\s*\+?=")
_PCK_FRAME = re.compile(r"^[ \t]*FRAME_-?\d+_CLASS\s*=[\s(]*2\b", re.M)
_HORIZONS = re.compile(r"\$\$SOE|JPL/HORIZONS|NASA/JPL Horizons|Target body name", re.I)
RADAR_ROW = re.compile(r"[\d.][\s\",;|]{1,40}(hz|[uµμ]s)[\s\",;|]{1,40}\d", re.I)
# A packed epoch with M, ω, Ω, i, e, n and a; or a perihelion date with q, e, ω, Ω, i and epoch.
MPC_ASTEROID = re.compile(r"^\S.{4,19} ([IJK]\d\d[1-9A-C][1-9A-V])" + r" +(\d+\.\d+)" * 7, re.M)
MPC_COMET = re.compile(
    r"^[ \d]{0,4}[CPDXIA].{0,8} (\d{4}) (\d\d) +(\d+\.\d+)"
    + r" +(\d+\.\d+)" * 5
    + r"(?: +(\d{8}))?",
    re.M,
)
MPC_RADAR_LINE = re.compile(r"^.{14}[Rr]\d{4} \d\d \d\d\.\d{5}", re.M)
RANGE_ROW = re.compile(
    r"^[ \t]*(\d{1,3})[ \t]+(\d\d)[ \t]+(\d\d)[ \t]+"
    r"(\d{4}[ \t]+[a-z]{3}[ \t]+\d\d?[ \t]+[\d:.]{5,})[ \t]+"
    r"(\d+\.\d*)(?:[ \t]+(\d+|\d*\.\d+))?[ \t]*$",
    re.M | re.I,
)
TLE_LINE = re.compile(r"^[ \t]*1 +[A-Z]?\d{1,5}[UCS]? .{0,12}\d\d[ \d]{2}\d\.\d{8} ", re.M | re.I)
SP3_HEADER = re.compile(r"^[ \t]*#[a-d][PV]\d{4} .*", re.M | re.I)
# Digits must match in only one way. Otherwise a very long number takes minutes of backtracking.
_REAL = r"[-+]?(?:\d+(?:\.\d*)?|\.\d+)(?:[ed][-+]?\d+)?"
# The radius, GM and its error; the degree, the order and the normalisation; and the origin.
SHADR_HEADER = re.compile(
    rf"^[ \t]*(?:{_REAL}[ \t,]+){{3}}(?:\d{{1,4}}[ \t,]+){{2}}[012](?:[ \t,]+{_REAL}){{2}}[ \t,]*$",
    re.M | re.I,
)
_SHADR_OPENING = re.compile(
    rf"{SHADR_HEADER.pattern}\s+[0-2][ \t,]+[0-2](?:[ \t,]+{_REAL}){{2}}", re.M | re.I
)
GMAT_HEADER = re.compile(
    rf"^[ \t]*POTFIELD\s*(?P<degree>\d{{1,3}})\s*\d{{1,3}}\s+\d+\s+"
    rf"(?P<gm>{_REAL})\s+(?P<radius>{_REAL})(?:[ \t]+(?P<norm>{_REAL}))?",
    re.M | re.I,
)
_BY_PATTERN = {
    Format.SP3: (SP3_HEADER,),
    Format.ICGEM: (re.compile(r"^[ \t]*(end_of_head|\w*gravity_constant\s)", re.M | re.I),),
    Format.SHADR: (_SHADR_OPENING,),
    Format.GMAT_FIELD: (GMAT_HEADER,),
    Format.SPACE_WEATHER: (re.compile(r"F10\.7_OBS|DATATYPE\s+CssiSpaceWeather", re.I),),
    Format.OMM: (re.compile(r'"MEAN_MOTION"\s*:', re.I),),
    Format.TLE: (TLE_LINE, re.compile(r'"(tle|tle_line|line)1"\s*:\s*"1 ', re.I)),
    Format.MPC_ELEMENTS: (MPC_ASTEROID, MPC_COMET),
    Format.MPC_RADAR: (MPC_RADAR_LINE,),
    Format.ADES: (re.compile(r"<(\w+:)?ades[\s>]|\| *obsTime *\|", re.I),),
    Format.RANGE: (RANGE_ROW,),
    Format.CALIBRATION: (re.compile(r"^[ \t]*ADJUST\s*\(", re.M | re.I),),
}
_ODF_KEYS = tuple(key.to_bytes(4, "big") + bytes(4) for key in (101, 107, 109))
RAMP_RATE = ("(?:frequency_|freq_|ramp_)?rate", "ramp")


@dataclass(frozen=True)
class Recognised:
    path: Path
    """The file itself, or what it unpacks to, under the same name."""
    format: Format
    description: str
    text: str = ""
    table: TextTable | None = None

    @property
    def name(self) -> str:
        return self.path.name

    def refusal(self, wanted: str, readable: Iterable[Format] = ()) -> InputError:
        """Return the error for a file that is not what is `wanted`, saying what it is.

        `readable` holds the formats that would have served.
        """
        if self.format is not Format.OTHER:
            use = next(use for use, formats in _USES.items() if self.format in formats)
            return InputError(f"{self.name} is {self.description}, not {wanted}. {use}.")
        is_known = self.description != Format.OTHER.value
        message = f"{self.name} is {self.description if is_known else f'not {wanted}'}."
        if listing := [format.value for format in readable if format is not Format.OTHER]:
            message += f" What is read: {'; '.join(listing)}."
        return InputError(message)


def table_format(table: TextTable) -> Format:
    names = set(map(squeeze, table.headings))
    if "shiftrho" in names or names & {"frequencyrhohz", "dopplerrhohz"}:
        return Format.PREDICTION
    if {"meanmotion", "bstar"} <= names:
        return Format.OMM
    if all(table.has([axis]) for axis in "xyz") or {"incl", "nu", "q"} <= {n[:4] for n in names}:
        return Format.STATES
    if table.has(["frequency", "freq"]) and not table.has(["doppler", "sigma"]):
        rate = table.find(RAMP_RATE, "frequency rate", optional=True)
        return Format.RAMPS if rate else Format.OBSERVATIONS
    return (
        Format.OBSERVATIONS
        if table.has(["frequency", "freq", "doppler", "delay"])
        else Format.OTHER
    )


def _is_radar(text: str, head: str) -> bool:
    if head.lstrip().startswith("{"):
        return '"rcvr"' in text.lower() or "radar astrometry" in text.lower()
    lines = (line for line in head.split("\n") if len(line) < 1000 and not is_comment(line))
    return any(
        RADAR_ROW.search(line) and any(len(split_fields(line, mark)) > 6 for mark in "\t;|, ")
        for line in lines
    )


def bare_fields(line: str) -> list[str]:
    """Split a row of numbers at semicolons or spaces, or failing those at commas."""
    line = line.replace('"', "")
    if re.match(r"\s*\d{5,}\.\d*,", line):  # after a decimal point, a comma only separates
        return re.split(r"\s*,\s*|\s+", line.strip(" \t,"))
    fields = line.replace(";", " ").replace(", ", " ").split()
    return fields if len(fields) > 1 else line.strip(" \t,").split(",")


def _is_bare(line: str) -> bool:
    """Return whether a line is an MJD or a Unix time and up to three more numbers."""
    time, *others = bare_fields(line)
    numbers = 0 < len(others) < 4 and all(
        re.fullmatch(r"[-+]?([\d.,]+(e[-+]?\d+)?|nan|inf(inity)?)", other, re.I)
        or other.lower() in MISSING
        for other in others
    )
    moment = r"([4-7]\d{4}|[12]\d{9})([.,]\d*)?|[4-7]\.\d+e\+?0*4|[12]\.\d+e\+?0*9"
    return numbers and bool(re.fullmatch(moment, time, re.I))


def _opening_lines(head: str) -> list[tuple[int, str]]:
    """Return the first two lines that are neither blank nor comments, with their numbers."""
    numbered = enumerate(head.split("\n"), 1)
    return [(n, line) for n, line in numbered if line.strip() and not is_comment(line)][:2]


def _from_table(path: Path, table: TextTable, text: str = "") -> Recognised:
    format = table_format(table)
    other = f"a table of {', '.join(filter(None, table.headings))[:200]}"
    return Recognised(path, format, other if format is Format.OTHER else format.value, text, table)


def _from_text(path: Path) -> Recognised:
    text = read_text(path)
    head = text[:_HEAD_CHARACTERS]

    def found(format: Format, description: str | None = None) -> Recognised:
        return Recognised(path, format, description or format.value, text)

    # Space-Track's table has the keyword of a CCSDS message as its first heading.
    is_table = re.search(r"^\W*CCSDS_OMM_VERS\W*[,;\t].*MEAN_MOTION", head, re.I | re.M)
    if not is_table and (message := _CCSDS.search(text[: 20 * _HEAD_CHARACTERS])):
        kind = (message[1] or message[2]).upper()
        if kind in ("OEM", "TDM", "OPM", "OMM"):
            return found(Format[kind])
        return found(Format.OTHER, f"a CCSDS {kind}, which is not read")
    assignments = data_blocks(text)
    if _KERNEL_LIST.search(assignments) or head.startswith("KPL/MK"):
        return found(Format.META_KERNEL)
    if _BODY_CONSTANT.search(assignments):
        return found(Format.TEXT_PCK)
    if _PCK_FRAME.search(assignments):
        return found(Format.FRAME_KERNEL)
    if "$$SOE" in text.upper():
        return found(Format.HORIZONS)
    if head.lstrip().startswith("{") and "small-body database" in text.lower():
        return found(Format.SBDB)
    for pattern, description in _OTHER_TRACKING.items():
        if re.search(pattern, head[:_TITLE_CHARACTERS], re.M):
            return found(Format.OTHER, description + _CONVERT)
    for format, patterns in _BY_PATTERN.items():
        if any(pattern.search(head) for pattern in patterns):
            return found(format)
    for pattern, description in _OTHER_TEXT.items():
        if re.search(pattern, head, re.M):
            return found(Format.OTHER, description)
    if _SCENARIO.search(head):
        return found(Format.SCENARIO)
    if _is_radar(text, head):
        return found(Format.RADAR)
    opening = _opening_lines(head)
    is_bare = bool(opening) and _is_bare(opening[0][1])
    # Above bare rows, a comment is their header only if it names a measured column with a unit.
    named = not is_bare or re.search(
        r"^\W+.*(freq\w*|doppler|delay)[ _(\[]+(\w?hz|\w?s)\b", head, re.I | re.M
    )
    table = (
        find_table(text, path.name) if named and not head.lstrip().startswith(("{", "<")) else None
    )
    if is_bare and not table:
        return found(Format.BARE_ROWS)
    if not table and len(opening) == 2 and _is_bare(opening[1][1]):
        stray = opening[0][0]
        return found(
            Format.OTHER,
            f"a list of times and numbers, but its line {stray} is neither such a row nor a header "
            "such as mjd_utc,frequency_hz. If it is a title over rows in UTC and hertz, put # "
            "before it",
        )
    from_table = _from_table(path, table, text) if table else found(Format.OTHER)
    is_horizons = from_table.format is Format.OTHER and _HORIZONS.search(head)
    return found(Format.HORIZONS) if is_horizons else from_table


def _from_parquet(path: Path) -> Recognised:
    import pyarrow.parquet

    try:
        frame = pyarrow.parquet.read_table(path).to_pandas()
    except (OSError, ValueError) as error:
        raise InputError(f"{path.name} is a Parquet file that cannot be read: {error}") from None
    return _from_table(path, table_from_object(frame, path.name))


def recognise(path: Path) -> Recognised:
    path = plain_file(path)
    head = read_bytes(path, max(map(len, _OTHER_BINARY)))
    if head.startswith((b"DAF/SPK", b"NAIF/DAF")):
        return Recognised(path, Format.SPK, Format.SPK.value)
    if head.startswith(b"DAF/PCK"):
        return Recognised(path, Format.BINARY_PCK, Format.BINARY_PCK.value)
    if head.startswith(b"DAF/"):
        kind = head[4:8].decode("latin-1").strip()
        return Recognised(path, Format.OTHER, f"a SPICE {kind} kernel, which holds no trajectory")
    if head.startswith(_ODF_KEYS):
        return Recognised(path, Format.ODF, Format.ODF.value)
    if head.startswith(b"PAR1"):
        return _from_parquet(path)
    for mark, description in _OTHER_BINARY.items():
        if head.startswith(mark):
            return Recognised(path, Format.OTHER, description)
    file = _from_text(path)
    if file.format in _ROWS_OF_NUMBERS:
        warn_if_cut(file.text, file.name)
    return file
