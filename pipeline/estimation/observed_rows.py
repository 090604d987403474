"""All tracks as one set of rows, to fit together."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from orbits.time.instants import Array, Instants, Mask
from orbits.time.scales import Times
from pipeline.estimation.fitting import (
    Fit,
    weighted_fit,
)
from pipeline.estimation.modelling import Modelled
from pipeline.link.records import MODELS
from pipeline.scenario.sections import SCALES
from pipeline.tracking.tracks import Observations

UNIT_KEYS = {"Hz": "hz", "us": "us", "km/s": "km_s"}


class ObservedRows:
    """Every track's rows together, in time order and without exact repeats."""

    def __init__(self, modelled: list[Modelled], observations: Observations) -> None:
        first_scale = modelled[0].track.times.scale
        scale = first_scale if first_scale in SCALES else "utc"
        counts = [each.track.times.to(scale).count for each in modelled]
        time = Instants(np.hstack([c.whole for c in counts]), np.hstack([c.rest for c in counts]))

        def gather(values: Iterable[Any]) -> Any:
            sizes = (each.observed.size for each in modelled)
            return np.hstack(
                [
                    np.broadcast_to(v, (*np.shape(v)[:-1], n))
                    for v, n in zip(values, sizes, strict=True)
                ]
            )

        units, observed = (
            gather(each.unit for each in modelled),
            gather(each.observed for each in modelled),
        )
        link = gather(f"{each.track.transmitter} {each.track.receiver}" for each in modelled)
        order = np.lexsort((observed, link, units, time.rest, time.whole))
        keys = (time.whole, time.rest, units, link, observed)
        repeat = np.append(
            False, np.all([key[order[1:]] == key[order[:-1]] for key in keys], axis=0)
        )
        places = [place for each in modelled for place in each.track.places]
        observations.skip("it repeats another row exactly", (places[row] for row in order[repeat]))
        order = order[~repeat]

        self.times, self.units, self.observed = (
            Times(scale, time[order]),
            units[order],
            observed[order],
        )
        self.sigmas: Array = gather(each.track.sigmas for each in modelled)[order]
        self.base: Array = gather(each.base for each in modelled)[order]
        self.rounding: Array = gather(each.rounding for each in modelled)[order]
        self.predicted: Array = gather(each.predicted for each in modelled)[:, order]
        self.per_gamma: Array = gather(each.per_gamma for each in modelled)[:, order]
        self.by_unit: dict[str, Mask] = {
            unit: self.units == unit for unit in UNIT_KEYS if unit in self.units
        }

    def fit(self, model: int, parameters: set[str], sigmas: Array) -> Fit:
        seconds, partials = self.times.count.since(self.times.count[0]), {}
        for unit, rows in self.by_unit.items():
            if "bias" in parameters:
                partials[f"bias_{UNIT_KEYS[unit]}"] = rows.astype(float)
            if "drift" in parameters:
                partials[f"drift_{UNIT_KEYS[unit]}_per_s"] = rows * (seconds - seconds[-1] / 2)
        if "gamma" in parameters and MODELS[model] != "flat":
            partials["gamma"] = self.per_gamma[model]
        return weighted_fit(self.observed - self.base - self.predicted[model], sigmas, partials)

    def sigmas_from_scatter(self, parameters: set[str]) -> Array:
        """Return the sigmas, with the best model's scatter where the file gives none."""
        unknown = np.isnan(self.sigmas)
        sigmas = np.where(unknown, 1.0, self.sigmas)
        for _ in range(2 if unknown.any() else 0):
            fits = [self.fit(model, parameters, sigmas) for model in range(len(MODELS))]
            kept = max(1 - len(fits[0].values) / sigmas.size, 1 / sigmas.size)
            for rows in (rows & unknown for rows in self.by_unit.values()):
                if rows.any():
                    scatter = min(rms(fit.residuals[rows]) for fit in fits) / np.sqrt(kept)
                    sigmas[rows] = np.maximum(scatter, self.rounding[rows])
        return sigmas


def rms(values: Array) -> float:
    return float(np.sqrt(np.mean(values**2)))
