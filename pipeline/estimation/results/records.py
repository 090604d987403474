"""The results of an estimate. Their fields are the keys of the public summary, in its order."""

import functools
from typing import Any, NamedTuple

from pipeline.estimation.observations.observation_set import UNIT_KEYS
from pipeline.reporting.verdict_result import VerdictResult
from pipeline.tracking_data.tracks import Skipped


class ByUnit(dict[str, float]):
    """A statistic for each unit of observation. In JSON each has a key, such as rms_hz."""


class FittedValue(NamedTuple):
    value: float
    uncertainty: float | None
    formal_uncertainty: float | None


class CovarianceMatrix(NamedTuple):
    parameters: list[str]
    matrix: list[list[float]]


class Correlation(NamedTuple):
    between: list[str]
    correlation: float


class ArcFit(NamedTuple):
    """One model's fit of one arc."""

    arc: int
    rms: ByUnit
    chi2: float
    degrees_of_freedom: int
    fit: dict[str, FittedValue]
    held: list[list[str]]
    shared_without: dict[str, float]
    """The shared parameters' values if this arc is left out."""


class ArcCheck(NamedTuple):
    """Two estimates of a shared parameter's σ."""

    from_weights: float
    jackknife: float


class ArcResult(NamedTuple):
    """One arc, with its fit for ρ."""

    arc: int
    start: str
    stop: str
    rows_used: dict[str, int]
    outliers: int
    passes: int
    rms: ByUnit
    times_noise: float
    inflation: float
    cause: str | None
    fit: dict[str, FittedValue]


class ArcLeftOut(NamedTuple):
    arc: int
    start: str
    stop: str
    reason: str


class Overlap(NamedTuple):
    """The later arc's state less the earlier one's, where they meet."""

    arcs: list[int]
    time: str
    position_m: float
    velocity_m_s: float
    radial_m: float
    transverse_m: float
    normal_m: float


class ModelResult(NamedTuple):
    rms: ByUnit
    chi2: float
    degrees_of_freedom: int
    delta_chi2: float
    fit: dict[str, FittedValue]
    covariance: CovarianceMatrix
    correlations: list[Correlation]
    held: list[list[str]]
    significance: float | None = None
    converged: bool | None = None
    arcs: list[ArcFit] | None = None
    leaving_out_arcs: dict[str, ArcCheck] | None = None


class ConsiderEffect(NamedTuple):
    key: str
    name: str
    size: float
    adds: dict[str, float]
    times_formal: float
    remedy: str


class TriedCause(NamedTuple):
    key: str
    removes: float


class PassResiduals(NamedTuple):
    pass_: int
    start: str
    receiver: str
    unit: str
    rows: int
    mean: float
    rms: float
    arc: int | None = None


class LinkResiduals(NamedTuple):
    transmitter: str
    receiver: str
    link: str
    unit: str
    rows: int
    passes: int
    rms: dict[str, float]


class HoldOutResult(NamedTuple):
    rms: ByUnit
    expected_rms: ByUnit
    chi2: float
    degrees_of_freedom: int


class HoldOut(NamedTuple):
    start: str
    stop: str
    rows: int
    models: dict[str, HoldOutResult]


class Summary(NamedTuple):
    rows_used: dict[str, int]
    rows_skipped: int
    skipped: list[Skipped]
    outliers: int
    passes: int
    sigma_from_scatter: bool
    time_scale: str
    fit_epoch: str
    models: dict[str, ModelResult]
    best: str
    links: list[str]
    by_link: list[LinkResiduals]
    inflation: float
    rejected: list[str]
    allowed: list[str]
    verdict: str
    caveat: str
    considered: list[ConsiderEffect]
    causes: list[TriedCause]
    by_pass: list[PassResiduals]
    hold_out: HoldOut | None = None
    weights: str | None = None
    arcs: list[ArcResult] | None = None
    arcs_left_out: list[ArcLeftOut] | None = None
    overlaps: list[Overlap] | None = None


def as_json(value: Any) -> Any:
    """Return records as dicts. An optional field that is not set is omitted."""
    if isinstance(value, list):
        return list(map(as_json, value))
    if isinstance(value, dict):
        return {key: as_json(part) for key, part in value.items()}
    if not hasattr(value, "_fields"):
        return value
    keys: dict[str, Any] = {}
    for name, part in value._asdict().items():
        if isinstance(part, ByUnit):
            keys |= {f"{name}_{UNIT_KEYS[unit]}": size for unit, size in part.items()}
        elif part is not None or name not in value._field_defaults:
            keys[name.removesuffix("_")] = as_json(part)
    return keys


class RecordedResult(VerdictResult):
    """A result whose public `summary` is made from a typed record."""

    _record: Any

    @functools.cached_property
    def summary(self) -> dict[str, Any]:  # type: ignore[override]
        """The counts, the statistics and the verdict: what `to_json` writes."""
        return dict(as_json(self._record))
