"""Scenario in, Doppler out: predict, compare the identifications, and fit measured data."""

import importlib
from typing import TYPE_CHECKING, Any

from pipeline.own_packages import hidden_package

if TYPE_CHECKING:
    from orbits.errors import DopplerWarning, InputError
    from pipeline.comparison.statistics import Comparison, compare
    from pipeline.comparison.three_points import points
    from pipeline.comparison.worked_example import paper
    from pipeline.estimation.fit import fit
    from pipeline.estimation.fitted import Fit, FitError
    from pipeline.estimation.multi_arc.fit_arcs import MultiArcFit, fit_arcs
    from pipeline.estimation.rank import Ranking, rank
    from pipeline.estimation.residuals import Residuals, residuals
    from pipeline.examples import example_names, load_example
    from pipeline.export.orbit_files import orbit, write_orbit
    from pipeline.export.quantities import to_qtable
    from pipeline.export.writing import write_prediction
    from pipeline.observing.passes.figure import plot_passes
    from pipeline.observing.passes.table import passes
    from pipeline.observing.station_control.tuning import Setting, Status, tune
    from pipeline.prediction.predict import predict, predict_chunks
    from pipeline.prediction.predictor import Predictor
    from pipeline.prediction.sweep import sweep
    from pipeline.reporting.file_description import inspect
    from pipeline.reporting.prediction_plot import plot_prediction
    from pipeline.scenario.dynamics import Dynamics
    from pipeline.scenario.ends import End
    from pipeline.scenario.sections import Arc, Link, Model, Scenario
    from pipeline.scenario.toml_file import load_scenario
    from pipeline.simulation.forecast import Forecast, forecast
    from pipeline.simulation.simulate import simulate
    from pipeline.simulation.trials import Experiment, experiment

__all__ = [
    "Arc",
    "Comparison",
    "DopplerWarning",
    "Dynamics",
    "End",
    "Experiment",
    "Fit",
    "FitError",
    "Forecast",
    "InputError",
    "Link",
    "Model",
    "MultiArcFit",
    "Predictor",
    "Ranking",
    "Residuals",
    "Scenario",
    "Setting",
    "Status",
    "compare",
    "example_names",
    "experiment",
    "fit",
    "fit_arcs",
    "forecast",
    "inspect",
    "load_example",
    "load_scenario",
    "orbit",
    "paper",
    "passes",
    "plot_passes",
    "plot_prediction",
    "points",
    "predict",
    "predict_chunks",
    "rank",
    "residuals",
    "simulate",
    "sweep",
    "to_qtable",
    "tune",
    "write_orbit",
    "write_prediction",
]

# Names are imported on first use, so that `orbit-doppler --help` loads no numerical library.
_HOMES = {
    "pipeline.simulation.simulate": ("simulate",),
    "pipeline.simulation.forecast": ("Forecast", "forecast"),
    "pipeline.comparison.three_points": ("points",),
    "pipeline.comparison.worked_example": ("paper",),
    "pipeline.reporting.file_description": ("inspect",),
    "pipeline.reporting.prediction_plot": ("plot_prediction",),
    "pipeline.observing.passes.figure": ("plot_passes",),
    "pipeline.export.quantities": ("to_qtable",),
    "pipeline.estimation.rank": ("Ranking", "rank"),
    "pipeline.prediction.sweep": ("sweep",),
    "pipeline.prediction.predictor": ("Predictor",),
    "pipeline.observing.station_control.tuning": ("Setting", "Status", "tune"),
    "pipeline.observing.passes.table": ("passes",),
    "pipeline.simulation.trials": ("Experiment", "experiment"),
    "pipeline.estimation.fit": ("fit",),
    "pipeline.estimation.multi_arc.fit_arcs": ("MultiArcFit", "fit_arcs"),
    "pipeline.estimation.fitted": ("Fit", "FitError"),
    "pipeline.scenario.dynamics": ("Dynamics",),
    "pipeline.export.orbit_files": ("orbit", "write_orbit"),
    "orbits.errors": ("DopplerWarning", "InputError"),
    "pipeline.comparison.statistics": ("Comparison", "compare"),
    "pipeline.examples": ("example_names", "load_example"),
    "pipeline.export.writing": ("write_prediction",),
    "pipeline.estimation.residuals": ("Residuals", "residuals"),
    "pipeline.prediction.predict": ("predict", "predict_chunks"),
    "pipeline.scenario.ends": ("End",),
    "pipeline.scenario.sections": ("Arc", "Link", "Model", "Scenario"),
    "pipeline.scenario.toml_file": ("load_scenario",),
}


def __dir__() -> list[str]:
    return __all__


def _import_on_first_use(name: str) -> Any:
    for home, names in _HOMES.items():
        if name in names:
            if sentence := hidden_package():
                raise ImportError(sentence)
            globals()[name] = getattr(importlib.import_module(home), name)
            return globals()[name]
    raise AttributeError(f"module 'pipeline' has no attribute {name!r}")


if not TYPE_CHECKING:  # so that a type checker still reports a misspelt name
    __getattr__ = _import_on_first_use
