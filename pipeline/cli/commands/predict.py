"""The predict command."""

import contextlib
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from pipeline.cli.commands.arguments import (
    Plot,
    ScenarioFile,
    Threads,
    output_option,
)
from pipeline.cli.options import Changes, with_scenario_flags
from pipeline.cli.process import discard_standard_output, seconds_waited

if TYPE_CHECKING:
    from pipeline.export.tables import CsvWriter
    from pipeline.prediction.execution.block import Block
    from pipeline.prediction.execution.run import Run


_ROWS_SHOWN = 20


def _show(run: "Run") -> None:
    from pipeline.cli.console.terminal import cell, print_table
    from pipeline.prediction.execution.to_arrow import block_table

    table = block_table(run, run.solve(run.epochs.spread(_ROWS_SHOWN)))
    title = f"{table.num_rows} of {run.epochs.count} rows; -o FILE saves all, and -o - prints them"
    print_table(
        title,
        table.column_names,
        [[cell(*item) for item in row.items()] for row in table.to_pylist()],
    )


def _write(
    writer: "CsvWriter", output: Path | None, threads: int | None, watch: Callable[["Block"], None]
) -> bool:
    """Return whether the whole table was wanted."""
    from pipeline.export.atomic import whole_file
    from pipeline.export.writing import stream

    try:
        with whole_file(output) if output else contextlib.nullcontext(sys.stdout.buffer) as sink:
            stream(writer, sink, threads, watch)
            sink.flush()
    except BrokenPipeError:  # the reader has what it wants, as with `| head`
        discard_standard_output()
        return False
    return True


@with_scenario_flags()
def predict(
    changes: Changes,
    scenario: ScenarioFile = None,
    output: Annotated[
        Path | None, output_option(".csv, .ecsv, .parquet, .tdm, .doppler or .ramps; - prints CSV.")
    ] = None,
    format: Annotated[
        str | None, typer.Option(help="csv, ecsv, parquet, tdm, gr-satellites or ramps.")
    ] = None,
    columns: Annotated[
        str | None, typer.Option(metavar="LIST", help="Their names, or all, tuning or geometry.")
    ] = None,
    plot: Plot = None,
    threads: Threads = None,
    interpolate: Annotated[
        bool, typer.Option(help="Interpolate dense arcs where that is good to rounding.")
    ] = True,
    verbose: Annotated[
        bool, typer.Option("--verbose", help="Also say how fast the arc was run.")
    ] = False,
) -> None:
    """Predict Doppler over an arc, for r, rbar and rho."""
    from pipeline.cli.console.outputs import Outputs
    from pipeline.cli.console.predict_summary import Summary
    from pipeline.cli.console.terminal import progress, reporting, say, scenario_from
    from pipeline.export.atomic import check_outputs
    from pipeline.export.writing import prepare
    from pipeline.prediction.execution.portions import streamed

    is_glance = sys.stdout.isatty() and not (output or format)
    output = None if output == Path("-") else output
    columns = columns or ("tuning" if is_glance else None)
    with reporting():
        loaded = scenario_from(scenario, changes)
        check_outputs([output, plot], ())
        plots = Outputs([], plot, loaded.input_files())
        writer = prepare(loaded, output, format, interpolate, columns)
        run = writer.run
        summary = Summary(writer.run)
        watchers = [summary.add]
        if plot:
            from pipeline.reporting.prediction_plot import PredictionPlot

            sketch = PredictionPlot(run)
            watchers.append(sketch.add)
        # One epoch checks the columns' names before anything is written.
        run.names(run.solve(run.epochs.block(0, 1)))
        rows_fill_terminal = sys.stdout.isatty() and not is_glance and output is None
        wants_bar = run.epochs.count > 2 * run.cuts.block_epochs and not rows_fill_terminal
        started = time.perf_counter()
        with progress(run.epochs.count, wants_bar) as advance:

            def watch(block: "Block") -> None:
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
        if verbose:
            rate = run.epochs.count / elapsed_s
            say(f"The arc took {elapsed_s:.2f} s with its output: {rate:.0f} epochs/s.")
        if plot:
            plots.write([], sketch.figure)
