"""Output files that appear whole or not at all."""

import contextlib
import os
import re
import secrets
import shutil
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import BinaryIO

from orbits.errors import InputError

_MAX_LINKS = 40


def _same_file(first: Path, second: Path) -> bool:
    try:
        return first.samefile(second)
    except OSError:
        return os.path.realpath(first) == os.path.realpath(second)


def check_outputs(outputs: Iterable[Path | None], inputs: Iterable[Path]) -> None:
    """Refuse outputs that would overwrite an input or each other, or that cannot be made."""
    taken = dict.fromkeys(inputs, "one of the inputs")
    for output in filter(None, outputs):
        for other, what in taken.items():
            if _same_file(output, other):
                raise InputError(f"The output {output} is {what}. Choose another name.")
        if os.path.isdir(output):
            raise InputError(f"The output {output} is a folder. Give a file name.")
        if not os.path.isdir(output.absolute().parent):
            raise InputError(
                f"The folder {output.parent} does not exist, so {output.name} cannot be written."
            )
        taken[output] = "also another output"


def _descriptor(path: Path) -> int | None:
    """Return the descriptor that a name such as /dev/stdout stands for, if it is one."""
    for _ in range(_MAX_LINKS):
        folder = os.path.realpath(path.parent)
        if path.name.isdecimal() and re.fullmatch(r"/dev/fd|/proc/\d+(/task/\d+)?/fd", folder):
            return int(path.name)
        if not path.is_symlink():
            break
        path = path.parent / os.readlink(path)
    return None


@contextlib.contextmanager
def whole_file(path: Path) -> Iterator[BinaryIO]:
    """Write beside `path`, and take its place only once everything is on disk."""
    try:
        if (descriptor := _descriptor(path)) is not None:  # as opened, which may be to append
            with open(descriptor, "wb", closefd=False) as stream:
                yield stream
            return
        if path.exists() and not path.is_file():  # a pipe or device cannot be replaced
            with path.open("wb") as stream:
                yield stream
            return
        final = Path(os.path.realpath(path))
        if final.exists() and not os.access(final, os.W_OK):
            raise PermissionError(0, "it is read-only")
        draft = final.with_name(f".{final.name[:100]}.{secrets.token_hex(4)}.part")
        try:
            with draft.open("xb") as file:
                yield file
                file.flush()
                os.fsync(file.fileno())
            if final.exists():
                shutil.copymode(final, draft)
            os.replace(draft, final)
        finally:
            draft.unlink(missing_ok=True)
    except BrokenPipeError:
        raise
    except OSError as error:
        kept = (
            ", and is unchanged" if _descriptor(path) is None and not path.is_char_device() else ""
        )
        raise InputError(f"{path} could not be written{kept}: {error.strerror or error}.") from None


def write_whole(contents: Mapping[Path, bytes]) -> None:
    """Write several files, replacing none until all have been written."""
    with contextlib.ExitStack() as stack:
        for path, data in contents.items():
            file = stack.enter_context(whole_file(path))
            file.write(data)
            file.flush()
