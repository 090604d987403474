"""The command as a process: its signals, its streams, and one sentence for each failure."""

import errno
import gc
import io
import os
import signal
import sys
import time
from collections.abc import Callable
from typing import NoReturn

from pipeline.own_packages import hidden_package

BAD_INPUT = 2
# A shell reports death by a signal as its number above this.
_SIGNALLED = 128
_STANDARD_OUTPUT = 1
_STANDARD_ERROR = 2


_started = time.perf_counter()


def seconds_waited() -> float:
    """Return the time since the command began, with the loading of its libraries."""
    return time.perf_counter() - _started


def _exit_on_signal(number: int, frame: object) -> None:
    sys.exit(_SIGNALLED + number)  # unwinds, so that no unfinished file is left


def _stand_in_for_closed_streams() -> None:
    """Python leaves a closed stream as None, and the next file opened would take its descriptor."""
    if sys.stdout is None:
        # A descriptor that is only for reading refuses each write, as a closed one does.
        os.dup2(os.open(os.devnull, os.O_RDONLY), _STANDARD_OUTPUT)
        sys.stdout = open(_STANDARD_OUTPUT, "w", closefd=False)  # noqa: SIM115
    if sys.stderr is None:
        os.dup2(os.open(os.devnull, os.O_WRONLY), _STANDARD_ERROR)
        sys.stderr = open(_STANDARD_ERROR, "w", closefd=False)  # noqa: SIM115


def _buffer_standard_output() -> None:
    """Unbuffered, as under PYTHONUNBUFFERED, a write that falls short raises nothing."""
    raw = getattr(sys.stdout, "buffer", None)
    if isinstance(raw, io.FileIO):
        encoding = sys.stdout.encoding
        sys.stdout = open(raw.fileno(), "w", 1, encoding, closefd=False)  # noqa: SIM115


def _is_out_of_memory(error: BaseException) -> bool:
    signs = "can't start new thread", "failed to map segment", "Cannot allocate memory"
    return isinstance(error, MemoryError) or any(sign in str(error) for sign in signs)


def _fail(sentence: str) -> NoReturn:
    print(f"Error: {sentence}", file=sys.stderr)
    sys.exit(BAD_INPUT)


def _prepare() -> None:
    # Importing the libraries makes a million objects that never die; do not keep searching them.
    gc.set_threshold(200_000, 50, 100)
    for name in ("SIGTERM", "SIGHUP"):
        number = getattr(signal, name, None)
        if number and signal.getsignal(number) == signal.SIG_DFL:
            signal.signal(number, _exit_on_signal)
    _buffer_standard_output()
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):  # an old console lacks χ and ρ
            stream.reconfigure(errors="backslashreplace")


def discard_standard_output() -> None:
    """What is still buffered has nowhere to go, and Python would say so again on leaving."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def run_as_process(command: Callable[[], None]) -> None:
    _stand_in_for_closed_streams()
    if sentence := hidden_package():
        _fail(sentence)
    _prepare()
    try:
        try:
            command()
        finally:
            gc.freeze()
            sys.stdout.flush()
    except (MemoryError, RuntimeError, ImportError) as error:
        if not _is_out_of_memory(error):
            raise
        has_threads = sys.argv[1:2] in (["predict"], ["compare"])
        remedy = "smaller files or fewer --threads" if has_threads else "smaller files"
        _fail(f"The memory ran out. Free some, or use {remedy}.")
    except BrokenPipeError:
        discard_standard_output()
    except OSError as error:
        discard_standard_output()
        if error.errno == errno.EBADF:
            _fail("Standard output is closed, so nothing can be printed.")
        _fail(f"{error.filename or 'The output'}: {error.strerror or error}.")
    except ValueError as error:
        from orbits.errors import InputError
        from pipeline.cli.console.terminal import printable

        if not isinstance(error, InputError):
            raise
        _fail(printable(error.args[0]))  # `str` would give its remedy as Python spells it
