"""From a file's bytes to clean text, whatever saved it."""

import codecs
import re
import stat
from pathlib import Path

from orbits.errors import InputError, shortened
from orbits.reading.archives import unpacked

TEXT_LIMIT_BYTES = 1 << 30
VALUE_LIMIT_CHARACTERS = 200

_CELL_ERRORS = ("#DIV/0!", "#N/A", "#NAME?", "#NULL!", "#NUM!", "#REF!", "#VALUE!")
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_PLAIN = str.maketrans(
    dict.fromkeys("\u2212\u2010\u2011\u2013", "-")
    | dict.fromkeys("\u00a0\u2009\u202f", " ")
    | dict.fromkeys("\ufeff\u200b", "")
    | {chr(code + 0xFEE0): chr(code) for code in range(0x21, 0x7F)}  # full-width forms
)


def squeeze(name: str) -> str:
    """Return a name with only its letters and digits, in lower case."""
    return re.sub(r"[\W_]", "", plain(name)).lower()


def plain(text: str) -> str:
    """Replace typographic minus signs, spaces and wide letters with their ASCII forms."""
    return text if text.isascii() else text.translate(_PLAIN)


def check_length(value: str) -> str:
    """Refuse a number, date or name that is too long to be one, before any pattern runs on it."""
    if len(value) > VALUE_LIMIT_CHARACTERS and len(value.strip()) > VALUE_LIMIT_CHARACTERS:
        raise InputError(
            f"{shortened(value, 20)} has {len(value)} characters; the limit for one value is "
            f"{VALUE_LIMIT_CHARACTERS}."
        )
    return value


def plain_file(path: Path) -> Path:
    """Return a file that can be read and is not empty: this one, or what it unpacks to."""
    try:
        status = path.stat()
        if not stat.S_ISREG(status.st_mode):
            kind = "a folder" if stat.S_ISDIR(status.st_mode) else "a pipe or device"
            raise InputError(f"{path} is {kind}, not a file.")
        path = unpacked(path)
    except FileNotFoundError:
        raise InputError(f"The file {path} does not exist.") from None
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}.") from None
    if not path.stat().st_size:
        raise InputError(f"{path.name} is empty.")
    return path


def read_bytes(path: Path, count: int | None = None) -> bytes:
    """Return a file's first `count` bytes, or all of a file within the limit for text."""
    path = plain_file(path)
    size = path.stat().st_size
    if count is None and size > TEXT_LIMIT_BYTES:
        raise InputError(
            f"{path.name} has {size} bytes; the limit for a text file is {TEXT_LIMIT_BYTES} "
            "(1 GiB)."
        )
    with path.open("rb") as file:
        return file.read(count)


def _encoding(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # With no mark, UTF-16 shows itself by a zero in every other byte.
    head = data[:400]
    at_even = head[::2].count(0)
    at_odd = head[1::2].count(0)
    many = len(head) / 4
    few = len(head) / 20
    if at_odd > many and at_even < few:
        return "utf-16-le"
    if at_even > many and at_odd < few:
        return "utf-16-be"
    return "utf-8"


def decode(data: bytes, name: str) -> str:
    encoding = _encoding(data)
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError:
        if encoding != "utf-8":
            raise InputError(
                f"{name} starts as {encoding.upper()} but is truncated or damaged."
            ) from None
        # Code pages differ only outside ASCII, which holds nothing that enters a number.
        text = data.decode("cp1252", errors="replace")
    text = text.rstrip("\x1a\x00")
    if "\x00" in text:
        raise InputError(f"{name} is not text.")
    if "\r" in text:
        text = re.sub("\r+\n|\r", "\n", text)
    return text.lstrip("\ufeff")


def check_is_data(text: str, name: str) -> None:
    """Name the things that a failed download leaves in place of the data."""
    head = text[:2000].lstrip().lower()
    if not head and not text.strip():
        raise InputError(f"{name} is empty.")
    is_html = re.search("<(!doctype html|html|head|body)[ >]", head[:300])
    holds_data = is_html and ("$$SOE" in text or "ccsds" in head)  # a saved page of Horizons
    if is_html and not holds_data:
        raise InputError(f"{name} is an HTML page, probably the error from a failed download.")
    if head.startswith("version https://git-lfs"):
        raise InputError(f"{name} is a Git LFS pointer, not the data. Fetch it with git lfs pull.")


def read_text(path: Path, keep_typography: bool = False) -> str:
    """Return a text file's content with "\\n" between its lines."""
    text = decode(read_bytes(path), path.name)
    check_is_data(text, path.name)
    return text if keep_typography else plain(text)


def is_comment(line: str) -> bool:
    """A row that opens with a spreadsheet's error is no comment: it is a row with a fault."""
    opening = line.lstrip(' \t"')
    return opening.startswith(("#", "%", "//", "```")) and not opening.startswith(_CELL_ERRORS)
