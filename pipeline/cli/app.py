"""The orbit-doppler command, put together from its subcommands."""

from typing import Annotated

import typer

from pipeline.cli.commands import compare, fit, observe, orbit, plan, predict, show
from pipeline.cli.process import run_as_process

app = typer.Typer(
    help="Predict radio Doppler from orbits, in general relativity.",
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)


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


app.command()(predict.predict)
app.command()(compare.compare)
app.command()(show.points)
app.command()(plan.simulate)
app.command(cls=fit.ListsWords)(plan.forecast)
app.command()(observe.passes)
app.command()(observe.tune)
app.command(cls=fit.ListsWords)(fit.residuals)
app.command(cls=fit.ListsWords)(fit.fit)
app.command()(compare.experiment)
app.command()(orbit.orbit)
app.command()(show.inspect)
app.command()(show.example)
app.command()(show.paper)


def main() -> None:
    """Run the command. Bad input gets one sentence and exit status 2."""
    run_as_process(lambda: app(prog_name="orbit-doppler"))
