"""The commands that only show something: inspect, example and paper."""

from pathlib import Path
from typing import Annotated

import typer


def inspect(file: Path) -> None:
    """Show what a file holds: bodies, centre, frame, time scale and coverage."""
    from pipeline.cli.console.file_description import describe_file
    from pipeline.cli.console.terminal import printable, reporting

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
    from pipeline.cli.console.worked_example import EXPLANATION, worked_example

    print(
        "McVittie (1972), from the inputs of Eq. 56, with the exact Eqs. 44-45, 49-50 and 52-53\n"
    )
    print(f"{'':34}{'printed':26}computed")
    for line in worked_example():
        print(f"{line.quantity:34}{line.printed:26}{line.computed:.9e}")
    print("\nThe report rounded its velocities before printing them, which moves its last digits.")
    print(EXPLANATION)
