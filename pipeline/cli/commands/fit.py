"""The commands that explain measurements: residuals and fit."""

from pathlib import Path
from typing import Annotated, Any

import typer
from typer.core import TyperCommand, TyperOption

from pipeline.cli.commands.arguments import (
    ARC_FLAGS,
    Json,
    Plot,
    output_option,
)
from pipeline.cli.options import Changes, with_scenario_flags


class ListsWords(TyperCommand):
    """Its help lists what can be solved for. Only then are the forces and the media loaded."""

    def format_help(self, context: Any, formatter: Any) -> None:
        from pipeline.estimation.parameters import registry

        listings = {
            "fit_words": ", ".join(registry.fit_words()),
            "linear_words": ", ".join(registry.linear_words()),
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
Between = Annotated[
    tuple[str, str] | None, typer.Option(metavar="START STOP", help="Use only these rows.")
]
Average = Annotated[
    str | None, typer.Option(metavar="DURATION", help="Join counts into means this long.")
]
Object = Annotated[
    str | None, typer.Option(metavar="NAME", help="Whose rows to use, of several in a file.")
]
Range = Annotated[bool, typer.Option("--range", help="Also use an ODF's sequential ranges.")]
PassGap = Annotated[
    str | None, typer.Option(metavar="DURATION", help="The gap that parts two passes.")
]


@with_scenario_flags(*ARC_FLAGS, "receive", "min_elevation")
def residuals(
    changes: Changes,
    scenario: FirstFile,
    observations: ObservationFiles = None,
    output: Annotated[Path | None, output_option("Save each residual as CSV.")] = None,
    fit: Annotated[
        str, typer.Option(metavar="LIST", help="With commas, any of {linear_words}.")
    ] = "",
    plot: Plot = None,
    json: Json = False,
    sigma: Sigma = None,
    whole_path_rate: WholePathRate = False,
    links: Links = None,
    reject: Reject = True,
    between: Between = None,
    average: Average = None,
    object: Object = None,
    pass_gap: PassGap = None,
    range: Range = False,
) -> None:
    """Say which identification, or which satellite, measurements prefer."""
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
        between=between,
        average=average,
        object=object,
        pass_gap=pass_gap,
        range=range,
    )


@with_scenario_flags(*ARC_FLAGS, "receive", "min_elevation")
def fit(
    changes: Changes,
    scenario: FirstFile,
    observations: ObservationFiles = None,
    solve: Annotated[
        str,
        typer.Option(metavar="LIST", help="With commas, any of {fit_words}."),
    ] = "state",
    output: Annotated[
        Path | None, output_option("Save the fitted scenario; or a satellite's .tle, .omm or .xml.")
    ] = None,
    identification: Annotated[
        str, typer.Option(metavar="ID", help="Whose fit -o saves: r, rbar, rho or flat.")
    ] = "rho",
    residuals: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Save each residual as CSV.")
    ] = None,
    report: Annotated[Path | None, typer.Option(metavar="FILE", help="Save an HTML page.")] = None,
    forces_known: Annotated[
        bool, typer.Option("--forces-known", help="Take the dynamics as exact.")
    ] = False,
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
    between: Between = None,
    average: Average = None,
    object: Object = None,
    pass_gap: PassGap = None,
    range: Range = False,
) -> None:
    """Fit an orbit to Doppler and delay, for each identification."""
    from pipeline.cli.measuring import Shown, run_fit

    run_fit(
        scenario,
        observations or [],
        changes,
        Shown(residuals, plot, json),
        output,
        report,
        identification,
        prior or [],
        solve=solve,
        forces_known=forces_known,
        hold_out=hold_out,
        sigma=sigma,
        whole_path_rate=whole_path_rate,
        links=links,
        reject=reject,
        between=between,
        average=average,
        object=object,
        pass_gap=pass_gap,
        range=range,
    )
