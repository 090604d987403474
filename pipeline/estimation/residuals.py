"""Which identification do the measurements prefer?"""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from orbits.errors import InputError, located, warn
from orbits.reading.units import parse_quantity
from orbits.time.instants import Array
from orbits.time.scales import Times
from pipeline.estimation.fitting import (
    REJECTION_DELTA_CHI2,
    Fit,
    inflation,
    verdict,
)
from pipeline.estimation.links import Links, UnusableTrack
from pipeline.estimation.modelling import Modelled, model_track
from pipeline.estimation.observed_rows import UNIT_KEYS, ObservedRows, rms
from pipeline.link.records import MODELS
from pipeline.reporting.verdict_result import VerdictResult
from pipeline.scenario.epochs import ListedEpochs
from pipeline.scenario.sections import Scenario
from pipeline.scenario.values import choice
from pipeline.tracking.reading import read_observations
from pipeline.tracking.tracks import Observations
from relativity.metrics import COORDINATES

if TYPE_CHECKING:
    from matplotlib.figure import Figure

CAVEAT = (
    "The orbits are taken as known. An orbit that was fitted to these same data in harmonic "
    "coordinates, as JPL's are, favours rho by construction."
)


@dataclass(frozen=True)
class Residuals(VerdictResult):
    """The result of `residuals`."""

    table: pd.DataFrame
    """One row for each usable observation, in time order."""
    summary: dict[str, Any]
    """Counts, each model's statistics and fit, and the verdict: what `to_json` writes."""

    def figure(self) -> "Figure":
        from pipeline.estimation.figure import residual_figure

        return residual_figure(self.table)


def _model_all(
    scenario: Scenario, observations: Observations, with_gamma: bool, whole_path_rate: bool
) -> list[Modelled]:
    links, modelled = Links(scenario, observations.tracks), []
    for track in observations.tracks:
        try:
            signal = links.signal(track)
        except UnusableTrack as reason:
            observations.skip(str(reason), track.places)
            continue
        if done := model_track(
            track, signal, scenario.link.count_time, observations, with_gamma, whole_path_rate
        ):
            modelled.append(done)
    if not modelled:
        reasons = "; ".join(skipped.sentence() for skipped in observations.skipped())
        raise InputError(
            f"No observation can be used. {reasons or 'The file holds no measured values'}."
        )
    return modelled


def _warn_of_blunders(modelled: list[Modelled]) -> None:
    for each in modelled:
        predicted = each.predicted[MODELS.index("rho")]
        if (
            each.base
            and np.median(np.abs(each.observed - each.base - predicted)) > 1e-4 * each.base
        ):
            warn(
                f"The observed frequency is {np.median(each.observed) / each.base:.6g} times the "
                "nominal one. Check the transmitted frequency, the turnaround ratio and "
                "FREQ_OFFSET; a column that holds only the shift must be named doppler_hz."
            )
        elif each.track.kind == "doppler" and np.median(np.abs(each.observed)) > max(
            1e6, 100 * np.median(np.abs(predicted))
        ):
            warn(
                f"The observed Doppler is {np.median(each.observed):.6g} Hz, where "
                f"{np.median(predicted):.6g} Hz is predicted. If it is the received frequency "
                "itself, name its column frequency_hz."
            )
        elif each.track.kind == "range rate" and rms(each.observed - 2 * predicted) < 0.1 * rms(
            predicted
        ):
            warn(
                "The range rates are twice those predicted, so they are for the whole path; use "
                "--whole-path-rate."
            )


def _summarise(
    rows: ObservedRows, fits: dict[str, Fit], sigmas: Array, gamma: float
) -> dict[str, Any]:
    chi2 = {name: float(np.sum((fit.residuals / sigmas) ** 2)) for name, fit in fits.items()}
    best = min(chi2, key=chi2.__getitem__)
    freedom = sigmas.size - len(fits[best].values)
    factor = inflation(fits[best].residuals / sigmas, freedom, list(rows.by_unit.values()))
    delta = {name: value - chi2[best] for name, value in chi2.items()}
    rejected = [
        name for name in MODELS if freedom > 0 and delta[name] > REJECTION_DELTA_CHI2 * factor
    ]
    models = {
        name: {
            **{
                f"rms_{UNIT_KEYS[unit]}": rms(fit.residuals[mask])
                for unit, mask in rows.by_unit.items()
            },
            "chi2": chi2[name],
            "degrees_of_freedom": sigmas.size - len(fit.values),
            "delta_chi2": delta[name],
            "fit": {
                key: {
                    "value": value + (gamma if key == "gamma" else 0.0),
                    "uncertainty": fit.uncertainties[key] * factor**0.5,
                }
                for key, value in fit.values.items()
            },
        }
        for name, fit in fits.items()
    }
    return {
        "models": models,
        "inflation": factor,
        "rejected": rejected,
        "allowed": [name for name in MODELS if name not in rejected],
        "verdict": verdict(delta, rejected, chi2[best] / max(freedom, 1)),
        "caveat": CAVEAT,
    }


def _table(rows: ObservedRows, fits: dict[str, Fit], sigmas: Array) -> pd.DataFrame:
    columns = {
        f"time_{rows.times.scale}": rows.times.iso(ListedEpochs(rows.times).digits),
        "unit": rows.units,
        "observed": rows.observed,
        "sigma": sigmas,
    }
    columns |= {f"predicted_{name}": rows.observed - fits[name].residuals for name in COORDINATES}
    return pd.DataFrame(columns | {f"residual_{name}": fit.residuals for name, fit in fits.items()})


def residuals(
    scenario: Scenario,
    observations: Any,
    *,
    fit: str | Iterable[str] = (),
    sigma: Any = None,
    whole_path_rate: bool = False,
) -> Residuals:
    """Compare observations (a path or a DataFrame) with each identification and flat space.

    `fit` holds any of "bias", "drift" and "gamma". `sigma`, such as "0.05 Hz", serves for rows in
    Hz that have none; without it their scatter does. `whole_path_rate` says that a TDM's two-way
    range rates are not halved.
    """
    with located("fit"):
        words = fit.replace(",", " ").split() if isinstance(fit, str) else fit
        parameters = set(map(choice("bias", "drift", "gamma"), words))
    read = read_observations(observations)
    modelled = _model_all(scenario, read, "gamma" in parameters, whole_path_rate)
    _warn_of_blunders(modelled)
    rows = ObservedRows(modelled, read)
    if sigma is not None:
        with located("sigma"):
            if (sigma_hz := float(parse_quantity(sigma, "frequency"))) <= 0:
                raise InputError("it must be positive.")
        rows.sigmas[np.isnan(rows.sigmas) & (rows.units == "Hz")] = sigma_hz
    sigmas = rows.sigmas_from_scatter(parameters)
    fits = {name: rows.fit(index, parameters, sigmas) for index, name in enumerate(MODELS)}

    skipped = read.skipped()
    for each in skipped:
        warn(f"Not used, {each.sentence()}.")
    middle = rows.times.count[0] + rows.times.count[-1].since(rows.times.count[0]) / 2
    counts = {
        "rows_used": {unit: int(mask.sum()) for unit, mask in rows.by_unit.items()},
        "rows_skipped": sum(each.rows for each in skipped),
        "skipped": [each._asdict() for each in skipped],
        "sigma_from_scatter": bool(np.isnan(rows.sigmas).any()),
        "time_scale": rows.times.scale,
        "fit_epoch": Times(rows.times.scale, middle).iso()[0],
    }
    return Residuals(
        _table(rows, fits, sigmas), counts | _summarise(rows, fits, sigmas, scenario.model.gamma)
    )
