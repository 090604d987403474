"""The predict command."""

import contextlib
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from pipeline.cli.console.outputs import Outputs
from pipeline.cli.console.predict_summary import Summary
from pipeline.cli.console.terminal import cell, print_table, progress, reporting, say, scenario_from
from pipeline.cli.options import Changes
from pipeline.cli.process import discard_standard_output, seconds_waited
from pipeline.export.atomic import check_outputs, whole_file
from pipeline.export.tables import CsvWriter
from pipeline.export.writing import prepare, stream
from pipeline.prediction.execution.block import Block
from pipeline.prediction.execution.portions import streamed
from pipeline.prediction.execution.run import Run
from pipeline.prediction.execution.to_arrow import block_table

_ROWS_SHOWN = 20


class Wanted(NamedTuple):
    output: Path | None
    format: str | None
    columns: str | None
    plot: Path | None
    verbose: bool


def _show(run: Run) -> None:
    table = block_table(run, run.solve(run.epochs.spread(_ROWS_SHOWN)))
    title = f"{table.num_rows} of {run.epochs.count} rows; -o FILE saves all, and -o - prints them"
    print_table(
        title,
        table.column_names,
        [[cell(*each) for each in row.items()] for row in table.to_pylist()],
    )


def _write(
    writer: CsvWriter, output: Path | None, threads: int | None, watch: Callable[[Block], None]
) -> bool:
    """Return whether the whole table was wanted."""
    try:
        with whole_file(output) if output else contextlib.nullcontext(sys.stdout.buffer) as sink:
            stream(writer, sink, threads, watch)
            sink.flush()
    except BrokenPipeError:  # the reader has what it wants, as with `| head`
        discard_standard_output()
        return False
    return True


def run_predict(
    file: Path | None, changes: Changes, wanted: Wanted, threads: int | None, interpolate: bool
) -> None:
    is_glance = sys.stdout.isatty() and not (wanted.output or wanted.format)
    output = None if wanted.output == Path("-") else wanted.output
    columns = wanted.columns or ("tuning" if is_glance else None)
    with reporting():
        scenario = scenario_from(file, changes)
        check_outputs([output, wanted.plot], ())
        plots = Outputs([], wanted.plot, scenario.input_files())
        writer = prepare(scenario, output, wanted.format, interpolate, columns)
        run = writer.run
        summary = Summary(writer.run)
        watchers = [summary.add]
        if wanted.plot:
            from pipeline.reporting.prediction_plot import Sketch

            sketch = Sketch(run)
            watchers.append(sketch.add)
        # One epoch checks the columns' names before anything is written.
        run.names(run.solve(run.epochs.block(0, 1)))
        rows_fill_terminal = sys.stdout.isatty() and not is_glance and output is None
        wants_bar = run.epochs.count > 2 * run.cuts.block_epochs and not rows_fill_terminal
        started = time.perf_counter()
        with progress(run.epochs.count, wants_bar) as advance:

            def watch(block: Block) -> None:
                for watcher in watchers:
                    watcher(block)
                advance(len(block.times))

            if is_glance:
                for block in streamed(run, lambda block: block, threads):
                    watch(block)
            elif not _write(writer, output, threads, watch):
                return
        elapsed_s = time.perf_counter() - started
        say("\n".join(summary.lines()))
        if is_glance:
            _show(run)
        else:
            say(f"Wrote {output or 'the table'} in {seconds_waited():.1f} s.")
        if wanted.verbose:
            rate = run.epochs.count / elapsed_s
            say(f"The arc took {elapsed_s:.2f} s with its output: {rate:.0f} epochs/s.")
        if wanted.plot:
            plots.write([], sketch.figure)
