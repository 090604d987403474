"""A first run: say what is being compiled, and share the work among the processor's cores.

Numba compiles one function at a time in a process. So when a stage begins, other processes
compile its functions from the last backward, and the command finds them in the cache when
it gets there.
"""

import contextlib
import gc
import subprocess
import sys
from collections.abc import Callable
from typing import Any

from numba.core import event

from pipeline.cli.compile_stages import STAGES
from pipeline.prediction.execution.workers import thread_count

_MAX_HELPERS = 3


class FirstRun(event.Listener):  # type: ignore[misc]
    """Listens for numba's compiling. `close` ends any helper that is still at work."""

    def __init__(self, say: Callable[[str], None]) -> None:
        self._say = say
        self._has_begun = False
        self._helpers: list[subprocess.Popen[bytes]] = []

    def on_start(self, started: Any) -> None:
        function = started.data["dispatcher"]
        is_kept = bool(function.stats.cache_path)
        if not self._has_begun:
            self._has_begun = True
            self._announce(is_kept)
        name = f"{function.py_func.__module__}.{function.py_func.__name__}"
        for number, stage in enumerate(STAGES):
            if stage.first == name:
                helpers = self._start_helpers(number) if is_kept else 0
                where = f", on {helpers + 1} cores" if helpers else ""
                self._say(f"Compiling {stage.title}{where}.")

    def on_end(self, _: object) -> None:
        pass

    def _announce(self, is_kept: bool) -> None:
        if is_kept:
            outcome = ", once; the result is kept."
        else:
            outcome = (
                ", at every run, since no cache can be written. Set NUMBA_CACHE_DIR to a folder "
                "that can."
            )
        self._say(f"Compiling for this machine. This takes some seconds{outcome}")

    def _start_helpers(self, stage: int) -> int:
        """Return how many have started. Without them the command compiles everything itself."""
        wanted = min(thread_count(None) - 1, _MAX_HELPERS)
        before = len(self._helpers)
        nothing = subprocess.DEVNULL
        with contextlib.suppress(OSError):
            for turn in range(wanted):
                # -P keeps files in the user's folder from standing in for modules.
                command = [sys.executable, "-P", "-m", __name__, str(stage), str(turn), str(wanted)]
                helper = subprocess.Popen(command, stdin=nothing, stdout=nothing, stderr=nothing)
                self._helpers.append(helper)
        return len(self._helpers) - before

    def close(self) -> None:
        for helper in self._helpers:
            helper.kill()
            helper.wait()


def _compile_share(stage: int, turn: int, helpers: int) -> None:
    """Compile one helper's share of a stage into the cache."""
    gc.disable()  # the process is brief, and the compiler's objects are many
    last_first = STAGES[stage].later[::-1]
    for function in last_first[turn::helpers]:
        function.find().compile(function.arguments)


if __name__ == "__main__":
    _compile_share(*map(int, sys.argv[1:]))
