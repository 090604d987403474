"""The commands that plan tracking: simulate and forecast."""

import inspect
from pathlib import Path
from typing import Annotated, Any

import typer

from pipeline.cli.commands.arguments import Json, Plot, ScenarioFile, output_option
from pipeline.cli.commands.fit import ForcesKnown, Priors, Solve, read_priors
from pipeline.cli.options import Changes, with_flags, with_scenario_flags


def _noise(
    *,
    sigma: Annotated[
        str | None,
        typer.Option(metavar="SIZE", help="Doppler noise: in Hz, mm/s, or a fraction (1e-14)."),
    ] = None,
    delay_sigma: Annotated[
        str | None, typer.Option(metavar="SIZE", help="Add delays, with noise such as 10ns or 1m.")
    ] = None,
    correlation_time: Annotated[
        str | None, typer.Option(metavar="DURATION", help="Of the noise; by default it is white.")
    ] = None,
) -> None:
    """The flags of the noise, which are keywords of the functions too."""


_with_noise = with_flags("noise", list(inspect.signature(_noise).parameters.values()))


@with_scenario_flags("receive")
@_with_noise
def simulate(
    changes: Changes,
    noise: dict[str, Any],
    scenario: ScenarioFile = None,
    output: Annotated[Path | None, output_option(".csv or .tdm; else CSV is printed.")] = None,
    identification: Annotated[
        str | None, typer.Option(metavar="ID", help="The true one: r, rbar, rho, flat or alpha.")
    ] = None,
    seed: Annotated[int, typer.Option(help="Of the noise.")] = 0,
) -> None:
    """Make noisy Doppler and delay at the visible epochs, for fit to read."""
    from pipeline.cli.console.terminal import reporting, say, scenario_from
    from pipeline.export.text_cells import csv_text
    from pipeline.simulation import simulate as simulation

    path = None if output == Path("-") else output
    with reporting():
        loaded = scenario_from(scenario, changes)
        table = simulation.simulate(
            loaded, identification=identification, seed=seed, path=path, **noise
        )
    if path:
        say(f"Wrote {len(table)} epochs to {path}.")
    else:
        print(csv_text(table), end="")


@with_scenario_flags("receive")
@_with_noise
def forecast(
    changes: Changes,
    noise: dict[str, Any],
    scenario: ScenarioFile = None,
    solve: Solve = "state",
    prior: Priors = None,
    forces_known: ForcesKnown = False,
    plot: Plot = None,
    json: Json = False,
) -> None:
    """Say how well tracking at the visible epochs would fix the orbit, gamma and alpha."""
    from pipeline.cli.console.outputs import Outputs
    from pipeline.cli.console.terminal import print_result, reporting, scenario_from
    from pipeline.simulation import forecast as analysis

    with reporting():
        loaded = scenario_from(scenario, changes)
        outputs = Outputs([], plot, loaded.input_files())
        priors = read_priors(prior or [])
        result = analysis.forecast(
            loaded, solve=solve, prior=priors, forces_known=forces_known, **noise
        )
        outputs.write([], result.figure)
    if json:
        print(result.to_json())
    else:
        print_result(result.summary, result.tables())
