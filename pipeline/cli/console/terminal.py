"""What the commands share: standard error, tables, progress, and finding the scenario."""

import contextlib
import os
import re
import sys
import textwrap
import warnings
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from numba.core import event

from orbits.errors import DopplerWarning, InputError, in_command
from pipeline.cli.first_run import FirstRun
from pipeline.cli.options import Changes
from pipeline.examples import example_names, load_example
from pipeline.reporting.text_table import Table
from pipeline.scenario.sections import Scenario
from pipeline.scenario.toml_file import load_scenario
from relativity.jit.quick_start import skip_compiler_set_up

if TYPE_CHECKING:
    from rich.progress import Progress, ProgressColumn

_FITTED_IN_TURN = ("rho", "rbar", "r", "flat")
_BODIES_IN_A_LINE = 1000
_ARCS_DONE = re.compile(r"(\d+) of (\d+) arcs$")


def printable(text: str) -> str:
    """Keep a file's control characters from reaching the terminal."""
    return re.sub(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]", "?", text)


def say(text: str) -> None:
    print(printable(text), file=sys.stderr, flush=True)


@contextlib.contextmanager
def reporting() -> Iterator[None]:
    """Print each distinct warning once, as a sentence, and announce compilation."""
    skip_compiler_set_up()
    said: set[str] = set()

    def show(message: Warning | str, *_: Any, **__: Any) -> None:
        if str(message) not in said:
            said.add(str(message))
            say(f"Warning: {message}")

    with (
        warnings.catch_warnings(),
        contextlib.closing(FirstRun(say)) as first_run,
        event.install_listener("numba:compile", first_run),
    ):
        warnings.simplefilter("always", DopplerWarning)
        warnings.showwarning = show
        in_command.set()
        try:
            yield
        finally:
            in_command.clear()


def _bar(*columns: "ProgressColumn") -> "Progress":
    from rich.console import Console
    from rich.progress import Progress

    return Progress(*columns, console=Console(stderr=True), transient=True, redirect_stdout=False)


@contextlib.contextmanager
def progress(epochs: int, wanted: bool) -> Iterator[Callable[[int], None]]:
    """Yield a function that advances a bar, which is drawn only on a terminal."""
    if not (wanted and sys.stderr.isatty()):
        yield lambda count: None
        return
    with _bar() as bar:
        task = bar.add_task("Predicting", total=epochs)
        yield lambda count: bar.advance(task, count)


@contextlib.contextmanager
def catalogue_progress() -> Iterator[Callable[[int, int], None]]:
    """Yield what takes the number of bodies done and their total: a bar, or else a few lines."""
    if not sys.stderr.isatty():
        said = [0]

        def tell(done: int, total: int) -> None:
            if done >= said[-1] + _BODIES_IN_A_LINE:
                said.append(done)
                say(f"{done} of {total} are done.")

        yield tell
        return
    with _bar() as bar:
        task = bar.add_task("Searching", visible=False)
        yield lambda done, total: bar.update(task, completed=done, total=total, visible=True)


@contextlib.contextmanager
def fit_progress() -> Iterator[Callable[[str], None]]:
    """Yield what takes a fit's lines: on a terminal a bar, over the models or the arcs."""
    if not sys.stderr.isatty():
        yield say
        return
    from rich.progress import BarColumn, TextColumn, TimeElapsedColumn

    columns = BarColumn(), TimeElapsedColumn(), TextColumn("{task.description}", markup=False)
    with _bar(*columns) as bar:
        task = bar.add_task("Reading", total=len(_FITTED_IN_TURN) + 1)

        def show(line: str) -> None:
            if arcs := _ARCS_DONE.search(line):
                bar.update(task, completed=int(arcs[1]), total=int(arcs[2]), description=line)
                return
            stage = line.partition(",")[0]
            done = _FITTED_IN_TURN.index(stage) + 1 if stage in _FITTED_IN_TURN else 0
            bar.update(task, completed=done, description=line)

        yield show


def cell(column: str, value: Any, decimals: int = 3) -> str:
    """Return a value to be read, with decimals that suit its column's unit."""
    if value is None:
        return ""
    if isinstance(value, bool):
        return str(value).lower()
    if not isinstance(value, float):
        return str(value)
    if column.endswith(("_hz", "_deg", "_hz_s", "duration_s")):
        return f"{value:.{decimals}f}"
    return f"{value:.10g}"


def print_paragraph(text: str) -> None:
    print("\n" + textwrap.fill(printable(text), 100))


def print_table(title: str, headings: Sequence[str], rows: Sequence[Sequence[str]]) -> None:
    widths = [max(map(len, column)) for column in zip(headings, *rows, strict=True)]
    print(f"\n{title}")
    for cells in (headings, ["-" * width for width in widths], *rows):
        print(printable("  " + "  ".join(map(str.ljust, cells, widths)).rstrip()))


def print_result(summary: dict[str, Any], tables: Sequence[Table]) -> None:
    """Print a verdict, and then what it rests on."""
    print(textwrap.fill(printable(summary["verdict"]), 100))
    print_paragraph(summary["link"])
    for table in tables:
        print_table(*table)
    print_paragraph(summary["caveat"])


def scenario_from(file: Path | None, changes: Changes) -> Scenario:
    if file is None:
        if "target" not in changes:
            raise InputError(
                "Give a scenario file, or --target, --observer, --start, --stop and --step."
            )
        return Scenario(**changes)
    if not os.path.lexists(file):
        if str(file) in example_names():
            return load_example(str(file), **changes)
        if str(file) == file.stem:
            raise InputError(
                f"The file {file} does not exist. The examples are {', '.join(example_names())}."
            )
    return load_scenario(file, **changes)
