"""The commands that only show something: points, inspect, example and paper."""

from pathlib import Path
from typing import Annotated

import typer

from pipeline.cli.commands.arguments import Json

_POINT_FORMATS = {
    "D_km": ".4f",
    "Dprime_km": ".4f",
    "closest_approach_km": ".4f",
    "ratio": ".16f",
    "shift": ".12e",
    "minus_rho": ".3e",
}


def _point(flag: str, help: str) -> typer.models.OptionInfo:
    return typer.Option(flag, metavar="X,Y,Z,VX,VY,VZ", help=help)  # type: ignore[no-any-return]


def points(
    a: Annotated[str, _point("--a", "At transmission; in km and km/s, or with units.")],
    c: Annotated[str, _point("--c", "At the target.")],
    b: Annotated[str | None, _point("--b", "At reception; by default A.")] = None,
    gm: Annotated[
        str | None, typer.Option("--gm", metavar="GM", help="Of the mass at the origin; the Sun's.")
    ] = None,
    alpha: Annotated[float | None, typer.Option(help="Add this identification.")] = None,
    json: Json = False,
) -> None:
    """Give D, D' and each identification's ratio, from the points A, C and B."""
    from json import dumps

    from pipeline.cli.console.terminal import print_table, reporting
    from pipeline.comparison import three_points

    with reporting():
        rows = three_points.points(a, c, b, gm=gm, alpha=alpha).to_dict("index")
    if json:
        print(dumps(rows, indent=2))
        return
    cells = [
        [str(name), *(f"{row[key]:{form}}" for key, form in _POINT_FORMATS.items())]
        for name, row in rows.items()
    ]
    print_table("From A to C (D), and from C to B (Dprime)", ["radius", *_POINT_FORMATS], cells)


def inspect(file: Path) -> None:
    """Show what a file holds: bodies, centre, frame, time scale and coverage."""
    from pipeline.cli.console.terminal import printable, reporting
    from pipeline.reporting.file_description import describe_file

    with reporting():
        for line in describe_file(file):
            print(printable(line))


def example(name: Annotated[str | None, typer.Argument(metavar="[NAME]")] = None) -> None:
    """List the packaged scenarios, or print one to start from."""
    from pipeline.examples import example_names, example_path

    if name is not None:
        print(example_path(name).read_text(encoding="utf-8"), end="")
        return
    for example in example_names():
        print(
            f"{example:21} {example_path(example).read_text(encoding='utf-8').splitlines()[0][2:]}"
        )


def paper() -> None:
    """Show the report's worked example, printed beside computed."""
    from pipeline.comparison.worked_example import EXPLANATION, worked_example

    print(
        "McVittie (1972), from the inputs of Eq. 56, with the exact Eqs. 44-45, 49-50 and 52-53\n"
    )
    print(f"{'':34}{'printed':26}computed")
    for line in worked_example():
        print(f"{line.quantity:34}{line.printed:26}{line.computed:.9e}")
    print("\nThe report rounded its velocities before printing them, which moves its last digits.")
    print(EXPLANATION)
