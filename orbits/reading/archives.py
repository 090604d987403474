"""Compressed files, unpacked once to a private folder that goes when the process ends."""

import contextlib
import functools
import importlib
import tempfile
from collections.abc import Iterator
from pathlib import Path, PurePosixPath
from typing import IO

from orbits.errors import InputError

UNPACKED_LIMIT_BYTES = 4 << 30
_STREAMS = {b"\x1f\x8b": "gzip", b"BZh": "bz2", b"\xfd7zXZ": "lzma"}
_MAX_LAYERS = 3
_TAR_MARK = slice(257, 262)


def _only_member(names: list[str], archive: str) -> str:
    if {"xl/workbook.xml", "content.xml"} & set(names):
        raise InputError(f"{archive} is a spreadsheet. Save it as CSV, with every digit shown.")
    # macOS adds its own hidden files to an archive.
    files = [name for name in names if not PurePosixPath(name).name.startswith(("._", ".DS_"))]
    if len(files) != 1:
        listing = ", ".join(files[:5]) + (", …" if len(files) > 5 else "")
        raise InputError(
            f"{archive} is an archive of {len(files)} files ({listing or 'none'}). Unpack it, and "
            "name those that you want."
        )
    return files[0]


@contextlib.contextmanager
def _content(path: Path, head: bytes) -> Iterator[IO[bytes]]:
    import tarfile
    import zipfile

    if head.startswith(b"PK"):
        with zipfile.ZipFile(path) as zipped:
            names = [member.filename for member in zipped.infolist() if not member.is_dir()]
            with zipped.open(_only_member(names, path.name)) as stream:
                yield stream
    elif module := next((name for mark, name in _STREAMS.items() if head.startswith(mark)), None):
        with importlib.import_module(module).open(path) as stream:
            yield stream
    else:
        with tarfile.open(path) as tarred:
            names = [member.name for member in tarred if member.isfile()]
            yield tarred.extractfile(_only_member(names, path.name))  # type: ignore[misc]


def _is_packed(head: bytes) -> bool:
    zipped = head.startswith((b"PK\x03\x04", b"PK\x05\x06"))
    return zipped or head.startswith(tuple(_STREAMS)) or head[_TAR_MARK] == b"ustar"


@functools.cache
def _scratch() -> "tempfile.TemporaryDirectory[str]":
    return tempfile.TemporaryDirectory(prefix="orbit-doppler-", ignore_cleanup_errors=True)


def _pieces(path: Path, head: bytes) -> Iterator[bytes]:
    try:
        with _content(path, head) as stream:
            while piece := stream.read(1 << 20):
                yield piece
    except (InputError, MemoryError):
        raise
    except Exception as error:  # each format has errors of its own
        raise InputError(
            f"{path.name} is compressed, and cannot be unpacked; it may be truncated: {error}."
        ) from None


def _unpack_to(copy: Path, path: Path, head: bytes) -> None:
    try:
        with copy.open("wb") as file:
            for piece in _pieces(path, head):
                file.write(piece)
                if file.tell() > UNPACKED_LIMIT_BYTES:
                    raise InputError(f"{path.name} unpacks to more than the limit of 4 GiB.")
    except BaseException:
        copy.unlink(missing_ok=True)
        raise


@functools.cache
def _unpack(path: Path, head: bytes, version: tuple[int, int]) -> Path:
    try:
        # The copy keeps the archive's name, which is the one that messages should give.
        copy = Path(tempfile.mkdtemp(dir=_scratch().name), path.name)
        _unpack_to(copy, path, head)
    except OSError as error:
        raise InputError(
            f"The temporary folder cannot take {path.name} when it is unpacked: {error.strerror}. "
            "Free some space there, or name another folder in TMPDIR."
        ) from None
    return copy


def unpacked(path: Path) -> Path:
    """Return the file itself, or the one file that it holds as gzip, bzip2, xz, zip or tar."""
    for _ in range(_MAX_LAYERS + 1):
        with path.open("rb") as file:
            head = file.read(_TAR_MARK.stop)
        if not _is_packed(head):
            return path
        status = path.stat()
        path = _unpack(path.absolute(), head, (status.st_mtime_ns, status.st_size))
    raise InputError(f"{path.name} is packed in more layers than the limit of {_MAX_LAYERS}.")
