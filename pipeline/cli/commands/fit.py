"""The commands that explain measurements: residuals and fit."""

import functools
import inspect
import os
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from typer.core import TyperCommand, TyperOption

from pipeline.cli.commands.arguments import (
    ARC_FLAGS,
    Json,
    Plot,
    output_option,
)
from pipeline.cli.options import Changes, with_flags, with_scenario_flags

if TYPE_CHECKING:
    from pipeline.estimation.fitted import Fit
    from pipeline.estimation.rank import Ranking
    from pipeline.estimation.residuals import Residuals
    from pipeline.scenario.sections import Scenario


class ListsWords(TyperCommand):
    """Its help lists what can be solved for. Only then are the forces and the media loaded."""

    def format_help(self, context: Any, formatter: Any) -> None:
        from pipeline.estimation.parameters import registry

        listings = {
            "fit_words": ", ".join(registry.FIT_WORDS),
            "linear_words": ", ".join(registry.LINEAR_WORDS),
        }
        for option in self.params:
            if isinstance(option, TyperOption) and option.help:
                option.help = option.help.format(**listings)
        super().format_help(context, formatter)


FirstFile = Annotated[
    Path, typer.Argument(metavar="[SCENARIO]", help="A TOML file, which flags override or replace.")
]


ObservationFiles = Annotated[
    list[Path] | None,
    typer.Argument(
        metavar="OBSERVATIONS...", help="DSN ODF, CCSDS TDM, radar astrometry, range or CSV."
    ),
]


Solve = Annotated[
    str,
    typer.Option(
        metavar="LIST",
        help="Solve-for parameters, with commas: {fit_words}; coefficients such as c20 and s22, "
        "or degree4 for all to that degree.",
    ),
]


ForcesKnown = Annotated[
    bool, typer.Option("--forces-known", help="Take the dynamics as exact: no consider parameters.")
]


Priors = Annotated[
    list[str] | None,
    typer.Option(metavar="NAME=SIGMA", help="An a priori error, such as position=100km."),
]


def _selection(
    *,
    sigma: Annotated[
        str | None, typer.Option(metavar="FREQUENCY", help="For observations that state none.")
    ] = None,
    whole_path_rate: Annotated[
        bool, typer.Option("--whole-path-rate", help="A TDM's two-way range rates are not halved.")
    ] = False,
    links: Annotated[
        str | None,
        typer.Option(
            metavar="LIST",
            help="Any of one-way,two-way,three-way. An ODF's default is the last two.",
        ),
    ] = None,
    reject: Annotated[bool, typer.Option(help="Reject gross outliers.")] = True,
    between: Annotated[
        tuple[str, str] | None, typer.Option(metavar="START STOP", help="Use only this span.")
    ] = None,
    average: Annotated[
        str | None, typer.Option(metavar="DURATION", help="Compress Doppler counts to this length.")
    ] = None,
    object: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="Whose observations to use, of several in a file."),
    ] = None,
    pass_gap: Annotated[
        str | None, typer.Option(metavar="DURATION", help="The gap that separates tracking passes.")
    ] = None,
    range: Annotated[
        bool, typer.Option("--range", help="Also use an ODF's sequential ranges.")
    ] = False,
    weights: Annotated[
        str | None,
        typer.Option(metavar="HOW", help="sigma (default), or pass: by each pass's own scatter."),
    ] = None,
) -> None:
    """The flags that select and weight observations, which are keywords of the functions too."""


_with_selection = with_flags("selection", list(inspect.signature(_selection).parameters.values()))


def _is_observed(file: Path) -> bool:
    from orbits.errors import InputError
    from orbits.reading.recognition import recognise
    from pipeline.tracking_data.reading import OBSERVED

    try:
        return os.path.isfile(file) and recognise(file).format in OBSERVED
    except InputError:
        return False


def _inputs(first: Path, rest: list[Path], changes: Changes) -> tuple["Scenario", list[Path]]:
    """The first file is the scenario, unless it holds observations."""
    from orbits.errors import InputError
    from pipeline.cli.console.terminal import scenario_from

    if _is_observed(first) or (not rest and "target" in changes and first.suffix != ".toml"):
        if "target" not in changes:
            raise InputError(
                f"{first.name} holds observations. Put a scenario before it, or give --target."
            )
        return scenario_from(None, changes), [first, *rest]
    scenario = scenario_from(first, changes)
    if not rest:
        raise InputError("Give a file of observations after the scenario.")
    return scenario, rest


def _print(result: "Residuals | Ranking", as_json: bool) -> None:
    from pipeline.cli.console.fit_summary import print_ranking, print_summary
    from pipeline.estimation.rank import Ranking

    if as_json:
        print(result.to_json())
    elif isinstance(result, Ranking):
        print_ranking(result._record)
    else:
        print_summary(result._record)


def _saved(result: "Fit", model: str, output: Path) -> str:
    from pipeline.export.element_files import OMM_SUFFIXES, TLE_SUFFIXES

    suffix = output.suffix.lower()
    if suffix in TLE_SUFFIXES:
        return result.to_tle(model)
    if suffix in OMM_SUFFIXES:
        return result.to_omm(model, xml=suffix == ".xml")
    return result.to_toml(model, output.parent)


def _arc_outputs(result: "Fit", output: Path | None) -> dict[Path, "Fit"]:
    """Beside `output`, which has the last arc, each arc goes in a file with its number."""
    from pipeline.estimation.multi_arc.fit_arcs import MultiArcFit

    if not (output and output.suffix and isinstance(result, MultiArcFit)):
        return {}
    arcs = result._about_each_arc()
    digits = len(str(max(arcs)))
    return {output.with_stem(f"{output.stem}-{number:0{digits}}"): arcs[number] for number in arcs}


def _fits_a_field(solve: str, scenario: "Scenario") -> bool:
    from orbits.dynamics.forces.central_body import GM, coefficients_among
    from orbits.errors import located
    from pipeline.estimation.parameters.registry import read_words

    with located("solve"):
        solve_for = read_words(solve, scenario)
    return GM.key in solve_for or bool(coefficients_among(solve_for))


def read_priors(written: list[str]) -> dict[str, str]:
    from orbits.errors import InputError, shortened

    pairs = [item.partition("=") for listed in written for item in listed.split(",")]
    for name, _, sigma in pairs:
        if not sigma:
            raise InputError(
                f"--prior takes NAME=SIGMA, such as position=100km, not {shortened(name)}."
            )
    return {name: sigma for name, _, sigma in pairs}


@with_scenario_flags(*ARC_FLAGS, "receive", "min_elevation")
@_with_selection
def residuals(
    changes: Changes,
    selection: dict[str, Any],
    scenario: FirstFile,
    observations: ObservationFiles = None,
    output: Annotated[Path | None, output_option("Save each residual as CSV.")] = None,
    fit: Annotated[
        str, typer.Option(metavar="LIST", help="With commas, any of {linear_words}.")
    ] = "",
    plot: Plot = None,
    json: Json = False,
) -> None:
    """Say which identification, or which satellite, measurements prefer."""
    from pipeline.cli.console.outputs import Document, Outputs
    from pipeline.cli.console.terminal import catalogue_progress, reporting
    from pipeline.estimation.rank import rank
    from pipeline.estimation.residuals import residuals as of_one_target
    from pipeline.export.text_cells import csv_text
    from pipeline.prediction.setup.multi_target import members

    with reporting():
        loaded, files = _inputs(scenario, observations or [], changes)
        outputs = Outputs([Document(output, (".csv",))], plot, [*files, *loaded.input_files()])
        result: Residuals | Ranking
        if members(loaded, without_id=True):
            with catalogue_progress() as progress:
                result = rank(loaded, files, fit=fit, progress=progress, **selection)
        else:
            result = of_one_target(loaded, files, fit=fit, **selection)
        outputs.write([lambda: csv_text(result.table)], result.figure)
    _print(result, json)


@with_scenario_flags(*ARC_FLAGS, "receive", "min_elevation")
@_with_selection
def fit(
    changes: Changes,
    selection: dict[str, Any],
    scenario: FirstFile,
    observations: ObservationFiles = None,
    solve: Solve = "state",
    output: Annotated[
        Path | None, output_option("Save the fitted scenario; or a satellite's .tle, .omm or .xml.")
    ] = None,
    identification: Annotated[
        str, typer.Option(metavar="ID", help="Whose fit -o saves: r, rbar, rho, flat or alpha.")
    ] = "rho",
    residuals: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Save each residual as CSV.")
    ] = None,
    report: Annotated[Path | None, typer.Option(metavar="FILE", help="Save an HTML page.")] = None,
    forces_known: ForcesKnown = False,
    prior: Priors = None,
    hold_out: Annotated[
        tuple[str, str] | None,
        typer.Option(metavar="START STOP", help="Predict this span, and do not fit it."),
    ] = None,
    arc_length: Annotated[
        str | None,
        typer.Option(metavar="DURATION", help="Cut the data into arcs, each with its own state."),
    ] = None,
    shared: Annotated[
        str, typer.Option(metavar="LIST", help="What the arcs share, beside physical constants.")
    ] = "",
    workers: Annotated[int, typer.Option(metavar="N", help="Processes that fit the arcs.")] = 1,
    save_field: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Save the fitted gravity field, as .gfc.")
    ] = None,
    plot: Plot = None,
    json: Json = False,
) -> None:
    """Fit an orbit to Doppler and delay, for each identification."""
    from orbits.errors import InputError, located
    from pipeline.cli.console.outputs import Document, Outputs
    from pipeline.cli.console.terminal import fit_progress, reporting
    from pipeline.cli.worker_processes import worker_processes
    from pipeline.estimation.fit import fit as fit_orbit
    from pipeline.estimation.fitted import NO_ELEMENTS, NO_FIELD, FitError, model_name
    from pipeline.export.element_files import OMM_SUFFIXES, TLE_SUFFIXES
    from pipeline.export.gravity_file import GRAVITY_SUFFIXES
    from pipeline.export.text_cells import csv_text
    from pipeline.prediction.setup.link_setup import LinkSetup

    with reporting():
        with located("--identification"):
            model = model_name(identification)
        loaded, files = _inputs(scenario, observations or [], changes)
        table = Document(residuals, (".csv",))
        of_elements = (*TLE_SUFFIXES, *OMM_SUFFIXES)
        wants_elements = output is not None and output.suffix.lower() in of_elements
        if wants_elements and not LinkSetup(loaded).element_set("target"):
            raise InputError(f"{NO_ELEMENTS} End the name in .toml.")
        if save_field and not _fits_a_field(f"{solve},{shared}", loaded):
            raise InputError(NO_FIELD)
        if workers != 1 and arc_length is None:
            raise InputError("--workers fits several arcs at a time. Give --arc-length too.")
        saved = Document(output, (".toml", *of_elements))
        field = Document(save_field, GRAVITY_SUFFIXES)
        documents = [saved, Document(report, (".html", ".htm")), table, field]
        inputs = [*files, *loaded.input_files()]
        Outputs(documents, plot, inputs)  # a bad name is refused before the work
        try:
            with fit_progress() as progress, worker_processes(workers) as executor:
                result = fit_orbit(
                    loaded,
                    files,
                    solve=solve,
                    prior=read_priors(prior or []),
                    progress=progress,
                    forces_known=forces_known,
                    hold_out=hold_out,
                    arc_length=arc_length,
                    shared=shared,
                    executor=executor,
                    **selection,
                )
        except FitError as error:
            stopped = error.residuals
            Outputs([table], plot, inputs).write([lambda: csv_text(stopped.table)], stopped.figure)
            raise
        texts: list[Callable[[], str]] = [
            lambda: _saved(result, model, output or Path()),
            result.to_html,
            lambda: csv_text(result.table),
            lambda: result.to_gfc(model),
        ]
        for path, arc in _arc_outputs(result, output).items():
            documents.append(saved._replace(path=path))
            texts.append(functools.partial(_saved, arc, model, path))
        Outputs(documents, plot, inputs).write(texts, result.figure)
    _print(result, json)
