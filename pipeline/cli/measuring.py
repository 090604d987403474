"""The residuals and fit commands."""

import os
from pathlib import Path
from typing import Any, NamedTuple

from orbits.errors import InputError, located, shortened
from orbits.reading.recognition import recognise
from pipeline.cli.console.fit_summary import print_ranking, print_summary
from pipeline.cli.console.outputs import Document, Outputs
from pipeline.cli.console.terminal import fit_progress, reporting, scenario_from
from pipeline.cli.options import Changes
from pipeline.estimation.fit import NO_ELEMENTS, Fit, FitError, fit, model_name
from pipeline.estimation.rank import Ranking, rank
from pipeline.estimation.residuals import Residuals, residuals
from pipeline.export.element_files import OMM_SUFFIXES, TLE_SUFFIXES
from pipeline.export.text_cells import csv_text
from pipeline.prediction.setup.link_setup import World
from pipeline.prediction.setup.multi_target import members
from pipeline.scenario.sections import Scenario
from pipeline.tracking.reading import OBSERVED


class Shown(NamedTuple):
    table: Path | None
    plot: Path | None
    as_json: bool


def _is_observed(file: Path) -> bool:
    try:
        return os.path.isfile(file) and recognise(file).format in OBSERVED
    except InputError:
        return False


def _inputs(first: Path, rest: list[Path], changes: Changes) -> tuple[Scenario, list[Path]]:
    """The first file is the scenario, unless it holds observations."""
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


def _print(result: Residuals | Ranking, as_json: bool) -> None:
    if as_json:
        print(result.to_json())
    elif isinstance(result, Ranking):
        print_ranking(result.summary)
    else:
        print_summary(result.summary)


def run_residuals(
    first: Path, rest: list[Path], changes: Changes, shown: Shown, **choices: Any
) -> None:
    with reporting():
        scenario, files = _inputs(first, rest, changes)
        outputs = Outputs(
            [Document(shown.table, (".csv",))], shown.plot, [*files, *scenario.input_files()]
        )
        explain = rank if members(scenario, without_id=True) else residuals
        result: Residuals | Ranking = explain(scenario, files, **choices)
        outputs.write([lambda: csv_text(result.table)], result.figure)
    _print(result, shown.as_json)


def _saved(result: Fit, model: str, output: Path) -> str:
    suffix = output.suffix.lower()
    if suffix in TLE_SUFFIXES:
        return result.to_tle(model)
    if suffix in OMM_SUFFIXES:
        return result.to_omm(model, xml=suffix == ".xml")
    return result.to_toml(model, output.parent)


def _priors(written: list[str]) -> dict[str, str]:
    pairs = [each.partition("=") for listed in written for each in listed.split(",")]
    for name, _, sigma in pairs:
        if not sigma:
            raise InputError(
                f"--prior takes NAME=SIGMA, such as position=100km, not {shortened(name)}."
            )
    return {name: sigma for name, _, sigma in pairs}


def run_fit(
    first: Path,
    rest: list[Path],
    changes: Changes,
    shown: Shown,
    output: Path | None,
    report: Path | None,
    identification: str,
    prior: list[str],
    **choices: Any,
) -> None:
    with reporting():
        with located("--identification"):
            model = model_name(identification)
        scenario, files = _inputs(first, rest, changes)
        table = Document(shown.table, (".csv",))
        of_elements = (*TLE_SUFFIXES, *OMM_SUFFIXES)
        wants_elements = output is not None and output.suffix.lower() in of_elements
        if wants_elements and not World(scenario).element_set("target"):
            raise InputError(f"{NO_ELEMENTS} End the name in .toml.")
        saved = Document(output, (".toml", *of_elements))
        documents = [saved, Document(report, (".html", ".htm")), table]
        inputs = [*files, *scenario.input_files()]
        outputs = Outputs(documents, shown.plot, inputs)
        try:
            with fit_progress() as progress:
                result = fit(scenario, files, prior=_priors(prior), progress=progress, **choices)
        except FitError as error:
            stopped = error.residuals
            Outputs([table], shown.plot, inputs).write(
                [lambda: csv_text(stopped.table)], stopped.figure
            )
            raise
        texts = [
            lambda: _saved(result, model, output or Path()),
            result.to_html,
            lambda: csv_text(result.table),
        ]
        outputs.write(texts, result.figure)
    _print(result, shown.as_json)
