"""The arguments that several commands share."""

from pathlib import Path
from typing import Annotated

import typer

ARC_FLAGS = ("start", "stop", "duration", "step", "scale")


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


def output_option(help: str) -> typer.models.OptionInfo:
    return typer.Option("--output", "-o", metavar="FILE", help=help)  # type: ignore[no-any-return]
