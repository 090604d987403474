"""The predict command."""

import contextlib
import os
import sys
import time
from pathlib import Path

from pipeline.cli.options import Changes
from pipeline.cli.summary import Summary
from pipeline.cli.terminal import progress, reporting, say, scenario_from
from pipeline.export.atomic import whole_file
from pipeline.export.writing import prepare, stream
from pipeline.prediction.run import BLOCK_EPOCHS, Block


def run_predict(
    file: Path | None,
    changes: Changes,
    output: Path | None,
    format: str | None,
    threads: int | None,
    interpolate: bool,
) -> None:
    output = None if output == Path("-") else output
    with reporting():
        writer = prepare(scenario_from(file, changes), output, format, interpolate)
        run, summary = writer.run, Summary(writer.run)
        wants_bar = run.epochs.count > BLOCK_EPOCHS and (
            output is not None or not sys.stdout.isatty()
        )
        destination = whole_file(output) if output else contextlib.nullcontext(sys.stdout.buffer)
        run.column_names()  # loads the compiled code, so that the rate below is that of the arc
        started = time.perf_counter()
        try:
            with destination as sink, progress(run.epochs.count, wants_bar) as advance:

                def watch(block: Block) -> None:
                    summary.add(block)
                    advance(len(block.times))

                stream(writer, sink, threads, watch)
                sink.flush()
        except BrokenPipeError:  # the reader has what it wants, as with `| head`
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            return
        elapsed = time.perf_counter() - started
        say("\n".join(summary.lines()))
        say(
            f"Wrote {output or 'the table'} in {elapsed:.2f} s; solving ran at "
            f"{run.epochs.count / summary.solving_s:.0f} epochs/s in each thread."
        )
