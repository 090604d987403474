"""The commands and their arguments. Each imports what it needs late, to keep --help quick."""

import functools
import gc
import io
import os
import signal
import sys
from pathlib import Path
from typing import Annotated

import typer

from pipeline.cli.options import Changes, with_scenario_flags
from pipeline.own_packages import hidden_package

app = typer.Typer(
    help="Predict radio Doppler from orbits, in general relativity.",
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)

_ARC_FLAGS = ("start", "stop", "duration", "step", "scale")

ScenarioFile = Annotated[
    Path | None,
    typer.Argument(
        metavar="[SCENARIO]", help="A TOML file or an example's name. Flags override it."
    ),
]
Threads = Annotated[
    int | None, typer.Option(help="Threads to use; by default one a core, up to 8.")
]
Plot = Annotated[Path | None, typer.Option(metavar="FIGURE", help="Save a .png, .svg or .pdf.")]
Json = Annotated[bool, typer.Option("--json", help="Print JSON in place of tables.")]


def _output(help: str) -> typer.models.OptionInfo:
    return typer.Option("--output", "-o", metavar="FILE", help=help)  # type: ignore[no-any-return]


def _show_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(f"orbit-doppler {version('orbit-doppler')}")
        raise typer.Exit


@app.callback()
def _start(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Print the version."),
    ] = False,
) -> None:
    pass


@app.command()
@with_scenario_flags()
def predict(
    changes: Changes,
    scenario: ScenarioFile = None,
    output: Annotated[
        Path | None, _output(".csv, .ecsv, .parquet, .tdm, .doppler or .ramps; - prints CSV.")
    ] = None,
    format: Annotated[
        str | None, typer.Option(help="csv, ecsv, parquet, tdm, gr-satellites or ramps.")
    ] = None,
    columns: Annotated[
        str | None, typer.Option(metavar="LIST", help="Their names, or tuning.")
    ] = None,
    plot: Plot = None,
    threads: Threads = None,
    interpolate: Annotated[
        bool, typer.Option(help="Interpolate dense arcs where that is good to rounding.")
    ] = True,
) -> None:
    """Predict Doppler over an arc, for r, rbar and rho."""
    from pipeline.cli.predicting import Wanted, run_predict

    run_predict(scenario, changes, Wanted(output, format, columns, plot), threads, interpolate)


@app.command()
@with_scenario_flags()
def compare(
    changes: Changes,
    scenario: ScenarioFile = None,
    output: Annotated[Path | None, _output("Save an HTML report.")] = None,
    plot: Plot = None,
    json: Json = False,
    allan_deviation: Annotated[float, typer.Option(help="The noise level.")] = 1e-14,
    allan_time: Annotated[str, typer.Option(metavar="DURATION", help="Its count time.")] = "1000s",
    threads: Threads = None,
) -> None:
    """Say how much the identification matters, when, and whether it can be seen."""
    from pipeline.cli.reports import run_report
    from pipeline.comparison import layout, statistics

    study = functools.partial(
        statistics.compare, threads=threads, allan_deviation=allan_deviation, allan_time=allan_time
    )
    run_report(study, layout.comparison_tables, scenario, changes, output, plot, json)


@app.command()
@with_scenario_flags("count_time")
def passes(
    changes: Changes,
    scenario: ScenarioFile = None,
    output: Annotated[Path | None, _output("Save the list as CSV.")] = None,
    json: Json = False,
    min_sun_angle: Annotated[
        str | None, typer.Option(metavar="ANGLE", help="The least from the Sun.")
    ] = None,
) -> None:
    """List the windows in which the target is visible."""
    from pipeline.cli.observing import run_passes

    run_passes(scenario, changes, output, json, min_sun_angle)


@app.command()
@with_scenario_flags(*_ARC_FLAGS, "tag", "count_time")
def tune(
    changes: Changes,
    rig: Annotated[str, typer.Option(metavar="HOST:PORT", help="Of rigctld, or of GQRX.")],
    scenario: ScenarioFile = None,
    rotator: Annotated[str | None, typer.Option(metavar="HOST:PORT", help="Of rotctld.")] = None,
    offset: Annotated[
        str, typer.Option(metavar="FREQUENCY", help="A converter's, to be subtracted.")
    ] = "0Hz",
    interval: Annotated[str, typer.Option(metavar="DURATION", help="Between settings.")] = "1s",
    start: Annotated[
        str | None, typer.Option(metavar="TIME", help="Rehearse from this UTC.")
    ] = None,
    duration: Annotated[
        str | None, typer.Option(metavar="DURATION", help="By default, until Ctrl-C.")
    ] = None,
) -> None:
    """Follow the clock, and set a radio and a rotator through Hamlib."""
    from pipeline.cli.observing import run_tune

    run_tune(
        scenario,
        changes,
        rig,
        rotator,
        offset=offset,
        interval=interval,
        start=start,
        duration=duration,
    )


FirstFile = Annotated[
    Path, typer.Argument(metavar="[SCENARIO]", help="A TOML file, which flags override or replace.")
]
ObservationFiles = Annotated[
    list[Path] | None,
    typer.Argument(
        metavar="OBSERVATIONS...", help="DSN ODF, CCSDS TDM, radar astrometry, range or CSV."
    ),
]
Sigma = Annotated[str | None, typer.Option(metavar="FREQUENCY", help="For rows that have none.")]
WholePathRate = Annotated[
    bool, typer.Option("--whole-path-rate", help="A TDM's two-way range rates are not halved.")
]
Links = Annotated[
    str | None,
    typer.Option(
        metavar="LIST", help="Any of one-way,two-way,three-way. An ODF's default is the last two."
    ),
]
Reject = Annotated[bool, typer.Option(help="Set gross outliers aside.")]


@app.command()
@with_scenario_flags(*_ARC_FLAGS, "receive", "min_elevation")
def residuals(
    changes: Changes,
    scenario: FirstFile,
    observations: ObservationFiles = None,
    output: Annotated[Path | None, _output("Save each residual as CSV.")] = None,
    fit: Annotated[
        str, typer.Option(metavar="LIST", help="Any of bias,drift,pass-bias,gamma,corona.")
    ] = "",
    plot: Plot = None,
    json: Json = False,
    sigma: Sigma = None,
    whole_path_rate: WholePathRate = False,
    links: Links = None,
    reject: Reject = True,
) -> None:
    """Say which identification measured Doppler and delay prefer."""
    from pipeline.cli.measuring import Shown, run_residuals

    run_residuals(
        scenario,
        observations or [],
        changes,
        Shown(output, plot, json),
        fit=fit,
        sigma=sigma,
        whole_path_rate=whole_path_rate,
        links=links,
        reject=reject,
    )


@app.command()
@with_scenario_flags(*_ARC_FLAGS, "receive", "min_elevation")
def fit(
    changes: Changes,
    scenario: FirstFile,
    observations: ObservationFiles = None,
    solve: Annotated[
        str,
        typer.Option(
            metavar="LIST",
            help="Any of state, observer-state, a1, a2, a3, area_to_mass, manoeuvres, relativity, "
            "bias, drift, pass-bias, gamma and corona, with commas.",
        ),
    ] = "state",
    output: Annotated[Path | None, _output("Save the fitted scenario.")] = None,
    identification: Annotated[
        str, typer.Option(metavar="ID", help="Whose fit -o saves: r, rbar, rho or flat.")
    ] = "rho",
    residuals: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Save each residual as CSV.")
    ] = None,
    prior: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME=SIGMA", help="Such as position=100km; may be repeated."),
    ] = None,
    hold_out: Annotated[
        tuple[str, str] | None,
        typer.Option(metavar="START STOP", help="Predict this span, and do not fit it."),
    ] = None,
    plot: Plot = None,
    json: Json = False,
    sigma: Sigma = None,
    whole_path_rate: WholePathRate = False,
    links: Links = None,
    reject: Reject = True,
) -> None:
    """Fit an orbit to Doppler and delay, for each identification."""
    from pipeline.cli.measuring import Shown, run_fit

    run_fit(
        scenario,
        observations or [],
        changes,
        Shown(residuals, plot, json),
        output,
        identification,
        prior or [],
        solve=solve,
        hold_out=hold_out,
        sigma=sigma,
        whole_path_rate=whole_path_rate,
        links=links,
        reject=reject,
    )


@app.command()
@with_scenario_flags(
    "transmitter",
    "id",
    "center",
    "frame",
    "dynamics",
    "ramps",
    "receive",
    "min_elevation",
    "tag",
    "calibration",
    "tides",
)
def experiment(
    changes: Changes,
    scenario: ScenarioFile = None,
    output: Annotated[Path | None, _output("Save an HTML page.")] = None,
    plot: Plot = None,
    json: Json = False,
    seed: Annotated[int, typer.Option(help="Of the simulated noise.")] = 0,
    noise: Annotated[float, typer.Option(help="Of each frequency ratio.")] = 1e-14,
    delay_noise: Annotated[str, typer.Option(metavar="DURATION", help="Of each delay.")] = "10ns",
) -> None:
    """Simulate the report's test: which radius is that of classical mechanics?"""
    from pipeline.cli.reports import run_report
    from pipeline.cli.terminal import say
    from pipeline.simulation import answer, trials

    study = functools.partial(
        trials.experiment, progress=say, seed=seed, noise=noise, delay_noise=delay_noise
    )
    run_report(
        study, lambda found: [answer.experiment_table(found)], scenario, changes, output, plot, json
    )


@app.command()
@with_scenario_flags(
    "mode",
    "frequency",
    "ramps",
    "receive",
    "min_elevation",
    "tag",
    "turnaround",
    "count_time",
    "media",
    "calibration",
)
def orbit(
    changes: Changes,
    scenario: ScenarioFile = None,
    output: Annotated[Path | None, _output(".csv, .oem or .bsp; else CSV is printed.")] = None,
    of: Annotated[str, typer.Option(help="target, observer or transmitter.")] = "target",
    relative_to: Annotated[
        str | None, typer.Option(metavar="BODY", help="By default ssb, or the field's one mass.")
    ] = None,
    naif_id: Annotated[int | None, typer.Option(help="The body's id in an SPK file.")] = None,
) -> None:
    """Write an end's states at the arc's times, or convert its file."""
    from pipeline.cli.orbiting import run_orbit

    run_orbit(scenario, changes, output, of, relative_to, naif_id)


@app.command()
def inspect(file: Path) -> None:
    """Show what a file holds: bodies, centre, frame, time scale and coverage."""
    from pipeline.cli.inspecting import describe_file
    from pipeline.cli.terminal import printable, reporting

    with reporting():
        for line in describe_file(file):
            print(printable(line))


@app.command()
def example(name: Annotated[str | None, typer.Argument(metavar="[NAME]")] = None) -> None:
    """List the packaged scenarios, or print one to start from."""
    from pipeline.examples import example_names, example_path

    if name is not None:
        print(example_path(name).read_text(encoding="utf-8"), end="")
        return
    for each in example_names():
        print(f"{each:21} {example_path(each).read_text(encoding='utf-8').splitlines()[0][2:]}")


@app.command()
def paper() -> None:
    """Show the report's worked example, printed beside computed."""
    from pipeline.cli.worked_example import worked_example

    print(
        "McVittie (1972), from the inputs of Eq. 56, with the exact Eqs. 44-45, 49-50 and 52-53\n"
    )
    print(f"{'':34}{'printed':26}computed")
    for line in worked_example():
        print(f"{line.quantity:34}{line.printed:26}{line.computed:.9e}")
    print("\nThe report rounded its velocities before printing them, which moves its last digits.")


def _exit_on_signal(number: int, frame: object) -> None:
    sys.exit(128 + number)  # unwinds, so that no unfinished file is left


def _buffer_standard_output() -> None:
    """Unbuffered, as under PYTHONUNBUFFERED, a write that falls short raises nothing."""
    raw = getattr(sys.stdout, "buffer", None)
    if isinstance(raw, io.FileIO):
        encoding = sys.stdout.encoding
        sys.stdout = open(raw.fileno(), "w", 1, encoding, closefd=False)  # noqa: SIM115


def _is_out_of_memory(error: BaseException) -> bool:
    signs = "can't start new thread", "failed to map segment", "Cannot allocate memory"
    return isinstance(error, MemoryError) or any(sign in str(error) for sign in signs)


def main() -> None:
    """Run the command. Bad input gets one sentence and exit status 2."""
    if sentence := hidden_package():
        print(f"Error: {sentence}", file=sys.stderr)
        sys.exit(2)
    # Importing the libraries makes a million objects that never die; do not keep searching them.
    gc.set_threshold(200_000, 50, 100)
    for name in ("SIGTERM", "SIGHUP"):
        if hasattr(signal, name) and signal.getsignal(getattr(signal, name)) == signal.SIG_DFL:
            signal.signal(getattr(signal, name), _exit_on_signal)
    _buffer_standard_output()
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):  # an old console lacks χ and ρ
            stream.reconfigure(errors="backslashreplace")
    try:
        try:
            app(prog_name="orbit-doppler")
        finally:
            gc.freeze()
            sys.stdout.flush()
    except (MemoryError, RuntimeError, ImportError) as error:
        if not _is_out_of_memory(error):
            raise
        has_threads = sys.argv[1:2] in (["predict"], ["compare"])
        remedy = "smaller files or fewer --threads" if has_threads else "smaller files"
        print(f"Error: The memory ran out. Free some, or use {remedy}.", file=sys.stderr)
        sys.exit(2)
    except OSError as error:
        # What is still buffered has nowhere to go, and Python would say so again on leaving.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        if not isinstance(error, BrokenPipeError):
            print(
                f"Error: {error.filename or 'The output'}: {error.strerror or error}.",
                file=sys.stderr,
            )
            sys.exit(2)
    except ValueError as error:
        from orbits.errors import InputError
        from pipeline.cli.terminal import say

        if not isinstance(error, InputError):
            raise
        say(f"Error: {error}")
        sys.exit(2)
