"""The scenario and its tables [arc], [link] and [model]."""

import html
import math
import re
from collections.abc import Mapping
from fractions import Fraction
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, PlainValidator, PrivateAttr, model_validator

from orbits.dynamics.planets.mechanics import MECHANICS
from orbits.errors import InputError, located
from orbits.formats.poliastro.objects import is_orbit
from orbits.formats.read import files_behind
from orbits.reading.numbers import parse_number
from orbits.time.scales import Times
from pipeline.link.geometry.path import ALPHA, GAMMA
from pipeline.link.media import MEDIA
from pipeline.scenario.covariance import Covariance
from pipeline.scenario.dynamics import merged_dynamics
from pipeline.scenario.ends import DESCRIBE_A_BODY, AnyEnd
from pipeline.scenario.orbit_elements import with_elements
from pipeline.scenario.outline import given_keys, outline
from pipeline.scenario.planets import LanderSite, Planets
from pipeline.scenario.transponder import AnyTransponder
from pipeline.scenario.values import (
    Carrier,
    Duration,
    File,
    Files,
    Length,
    Moment,
    Moments,
    Name,
    Number,
    Section,
    Switch,
    Turnaround,
    as_list,
    choice,
    list_of,
    measure,
    normal_key,
)

SCALES = ("utc", "tai", "tt", "tdb")
_MODE = choice("two-way", "downlink", "uplink", "three-way", oneway="downlink")
_TAG = choice("reception", "transmission", receive="reception", transmit="transmission")
_FIELD = choice("solar-system", "schwarzschild")

# Giving a key on the left drops those on the right, which say the same thing another way.
_REPLACES = {
    "times": ("start", "stop", "step", "duration"),
    "start": ("times",),
    "stop": ("times", "duration"),
    "duration": ("times", "stop"),
    "step": ("times",),
    "frequency": ("ramps", "receive"),
    "ramps": ("frequency", "receive"),
    "receive": ("frequency", "ramps"),
    "turnaround": ("transponder",),
    "transponder": ("turnaround",),
}


_DESCRIBE_AN_END = {"id", "center", "frame", "dynamics", "maneuver", "propagator", *DESCRIBE_A_BODY}


def _read_scales(value: Any) -> tuple[tuple[str, float], ...]:
    if not isinstance(value, Mapping | tuple):
        raise InputError("it must be a table such as { corona = 1.5 }.")
    return tuple(
        (choice(*MEDIA)(name), parse_number(str(scale))) for name, scale in dict(value).items()
    )


class Arc(Section, init=False):
    """The times of a prediction: a grid, or a list.

    Parameters
    ----------
    start, stop : str, datetime or astropy.time.Time, optional
        The ends of the grid. `start` may be "now"; `stop` is included if it falls on the grid.
    step : str or Quantity, optional
        The elapsed time between epochs, such as "10 s".
    times : sequence of times, optional
        In place of the grid.
    scale : {"utc", "tai", "tt", "tdb"}, optional
        The time scale of the output, and of every date that names none. By default UTC.
    duration : str or Quantity, optional
        In place of `stop`.
    tag : {"reception", "transmission"}, default "reception"
        The event that the times name.

    Examples
    --------
    >>> import pipeline
    >>> pipeline.Arc(start="2025-03-10", duration="6 h", step="10 s").duration
    21600.0
    """

    start: Moment | None = None
    stop: Moment | None = None
    step: Duration | None = None
    times: Moments | None = None
    scale: Annotated[str, PlainValidator(choice(*SCALES))] | None = None
    duration: Duration | None = None
    tag: Annotated[str, PlainValidator(_TAG)] = "reception"

    @model_validator(mode="after")
    def _say_it_one_way(self) -> Self:
        if self.times is not None and any(
            key is not None for key in (self.start, self.stop, self.step, self.duration)
        ):
            raise InputError("give either times, or start, stop and step.")
        if self.stop is not None and self.duration is not None:
            raise InputError("give either stop or duration.")
        return self

    @property
    def has_times(self) -> bool:
        """Whether it says anything of its epochs, and not only how to read times."""
        return bool(self.model_fields_set - {"scale", "tag"})

    @property
    def time_scale(self) -> str:
        """The scale given; failing that, the scale of an astropy `Time`, or UTC."""
        first = self.start if self.times is None else self.times
        return self.scale or (
            first.scale if isinstance(first, Times) and first.scale in SCALES else "utc"
        )


class Link(Section, init=False):
    """The signal's path, carrier and count time.

    Parameters
    ----------
    mode : {"two-way", "downlink", "uplink", "three-way"}, default "two-way"
        Which ends transmit and receive.
    frequency : str or Quantity, optional
        The transmitted frequency, such as "8.4 GHz".
    ramps : path, optional
        A file of ramps, in place of `frequency`.
    turnaround : str or number, default 1
        The transponder's turnaround ratio, such as "880/749" or "X/Ka".
    count_time : str or Quantity, optional
        Give means over Doppler counts of this length, centred on the time tags.
    receive : str or Quantity, optional
        In place of `frequency`: what is to be received. The prediction gives what to transmit.
    min_elevation : str or Quantity, default "0 deg"
        The stations' elevation mask.
    transponder : str or dict, optional
        A linear transponder in place of `turnaround`, such as "145.965MHz:435.64MHz:inverting".

    Examples
    --------
    >>> import pipeline
    >>> pipeline.Link(frequency="7.2 GHz", turnaround="X/X").turnaround
    Fraction(880, 749)
    """

    mode: Annotated[str, PlainValidator(_MODE)] = "two-way"
    frequency: Carrier | None = None
    ramps: File | None = None
    turnaround: Turnaround = Fraction(1)
    count_time: Duration | None = None
    receive: Carrier | None = None
    min_elevation: Annotated[float, measure("angle")] = 0.0
    transponder: AnyTransponder | None = None

    @model_validator(mode="after")
    def _have_one_carrier(self) -> Self:
        if self.frequency is not None and self.ramps is not None:
            raise InputError("give either frequency or ramps.")
        if self.receive and (self.frequency or self.ramps):
            raise InputError("receive stands in place of frequency and ramps; give one of them.")
        if self.transponder and self.turnaround != 1:
            raise InputError("transponder stands in place of turnaround; give one of them.")
        if self.receive and self.count_time:
            raise InputError(
                "receive gives what to send at each instant, so it takes no count_time."
            )
        if abs(self.min_elevation) > math.pi / 2 + 1e-12:
            raise InputError("min_elevation lies within ±90 deg.")
        return self


class Model(Section, init=False):
    """The gravitational field and the media that the signal passes through.

    Parameters
    ----------
    field : {"solar-system", "schwarzschild"}, optional
        By default "schwarzschild" if every end is an analytic orbit about one mass.
    gm : str or Quantity, optional
        The GM of that mass, such as "398600.4 km3/s2". By default the Sun's.
    radius : str or Quantity, optional
        The central body's radius, for occultation.
    gamma : float, default 1
        The PPN parameter γ. The Shapiro delay is scaled by (1 + γ)/2.
    media : str or sequence of str, optional
        Any of "troposphere" and "corona".
    kernels : path or sequence of path, optional
        SPICE kernels, or tables of states, over DE440.
    calibrations : path or sequence of path, optional
        The DSN's media calibrations.
    scales : mapping, optional
        Factors on the media, such as ``{"corona": 1.5}``.
    tides : bool, default False
        Displace stations and lunar sites by the solid tide, and add the ocean tides' terms in the
        Earth's rotation.
    alpha : float, optional
        Add the identification "alpha", in which an orbit's radius is r − (1 − α)m.
    mechanics : {"harmonic", "standard", "precessing", "newton"}, default "harmonic"
        The law that moves the Earth and the ends' planets. The default is DE440's own.

    Examples
    --------
    >>> import pipeline
    >>> pipeline.Model(media="corona").media
    ('corona',)
    """

    field: Annotated[str, PlainValidator(_FIELD)] | None = None
    gm: Annotated[float, measure("GM", positive=True)] | None = None
    radius: Length | None = None
    gamma: Number = GAMMA.a_priori
    media: Annotated[tuple[str, ...], list_of(choice(*MEDIA))] = ()
    kernels: Files = ()
    calibrations: Files = ()
    scales: Annotated[tuple[tuple[str, float], ...], PlainValidator(_read_scales)] = ()
    tides: Switch = False
    alpha: Number | None = None
    mechanics: Annotated[str, PlainValidator(choice(*MECHANICS))] = "harmonic"

    @model_validator(mode="after")
    def _be_physical(self) -> Self:
        if self.radius is not None and self.radius < 0:
            raise InputError("radius cannot be negative.")
        GAMMA.check(self.gamma)
        ALPHA.check(self.alpha or 0.0)
        return self


class Offset(Section):
    """What a fit found in the measurements themselves, to be added to their predictions.

    Parameters
    ----------
    unit : {"Hz", "us", "km/s"}
        The unit of the observations that it applies to.
    bias, drift_per_s : float, default 0
        The bias in that unit, and its rate.
    epoch : time, optional
        When the drift is zero.
    start, stop : time, optional
        The span that it applies to.
    receiver : str, optional
        The station that it applies to.
    one_way : bool, optional
        Whether it applies only to one-way observations, or only to the others.
    mission : str, optional
        The spacecraft of JPL's planetary ranges that it applies to.
    corona : float, default 0
        What is added to the corona's scale, for those observations.
    """

    unit: Annotated[str, PlainValidator(choice("Hz", "us", "km/s"))]
    bias: Number = 0.0
    drift_per_s: Number = 0.0
    epoch: Moment | None = None
    start: Moment | None = None
    stop: Moment | None = None
    receiver: Name | None = None
    one_way: Switch | None = None
    mission: Name | None = None
    corona: Number = 0.0

    @model_validator(mode="after")
    def _date_the_drift(self) -> Self:
        if self.drift_per_s and self.epoch is None:
            raise InputError("a drift needs an epoch to count from.")
        return self


class Scenario(Section, init=False):
    """Everything that a prediction needs. Each table may be given as its class or as a dict.

    Parameters
    ----------
    arc : Arc or dict, optional
        The times.
    link : Link or dict, optional
        The signal.
    model : Model or dict, optional
        The gravitational field and the media.
    observer : End, dict, str, path, EarthLocation, Trajectory or Orbit, optional
        The end that transmits at A and receives at B. A list of stations is a network.
    target : as `observer`
        The end at C.
    transmitter : as `observer`, optional
        The end at A in a three-way link.
    offsets : sequence of dict, optional
        Biases of the observations, as `fit` saves them.
    covariance : dict, optional
        The orbits' `parameters`, with their `matrix` or its square `root`.
    planets : dict, optional
        Corrections to the planets' orbits, as `fit` saves them.
    landers : sequence of dict, optional
        Each has a `name` and a place `fixed`, for the observations that name that lander.

    Examples
    --------
    >>> import pipeline
    >>> pipeline.Scenario(observer="DSS-14", target="moon", link={"frequency": "1296 MHz"})
    Scenario(link: frequency 1296 MHz; observer: station DSS-14; target: body moon)
    """

    arc: Arc = Arc()
    link: Link = Link()
    model: Model = Model()
    observer: AnyEnd | None = None
    target: AnyEnd
    transmitter: AnyEnd | None = None
    offsets: Annotated[tuple[Offset, ...], BeforeValidator(as_list)] = ()
    covariance: Covariance | None = None
    planets: Planets | None = None
    landers: Annotated[tuple[LanderSite, ...], BeforeValidator(as_list)] = ()
    _path: Path | None = PrivateAttr(default=None)

    @model_validator(mode="after")
    def _reflect_from_the_target(self) -> Self:
        for role, end in (("observer", self.observer), ("transmitter", self.transmitter)):
            if end and (end.bounce or end.diameter or end.rotation_period):
                raise InputError(f"bounce, diameter and rotation_period are not the {role}'s.")
        for role, end in (("target", self.target), ("transmitter", self.transmitter)):
            if end and end.network:
                raise InputError(f"{role}: only the observer can be a network of stations.")
        return self

    def replace(self, **changes: Any) -> "Scenario":
        """Return a changed copy.

        Parameters
        ----------
        **changes
            Tables, which are merged with the old ones; ends, which replace them; or single keys,
            named as ``link__mode`` or ``"target.elements.ecc"``.

        Returns
        -------
        Scenario
            It has no covariance if an end that this described has changed.

        Examples
        --------
        >>> import pipeline
        >>> probe = pipeline.load_example("report-probe", arc__step="1 d")
        >>> probe.replace(link={"mode": "downlink"}, target__elements__ecc=0.5).link.mode
        'downlink'
        """
        changed = Scenario(**merge(given_keys(self), changes))
        changed._path = self._path
        return changed

    def __repr__(self) -> str:
        tables = (f"{name}: {text}" for name, text in outline(self).items())
        return f"Scenario({'; '.join(tables)})"

    __str__ = __repr__

    def _repr_html_(self) -> str:
        rows = (
            f"<tr><th>{name}</th><td>{html.escape(text)}</td></tr>"
            for name, text in outline(self).items()
        )
        return f"<table><caption>Scenario</caption>{''.join(rows)}</table>"

    def input_files(self) -> list[Path]:
        """Return every file that the scenario reads, with its own.

        Returns
        -------
        list of pathlib.Path
            Absolute paths.
        """
        ends = [end for end in (self.observer, self.target, self.transmitter) if end]
        listed = [*self.model.kernels, *(file for end in ends for file in end.file or ())]
        files = [
            self._path,
            self.link.ramps,
            *self.model.calibrations,
            *(file for end in ends if end.dynamics for file in end.dynamics.files()),
            *(path for file in listed for path in files_behind(file)),
        ]
        return list(dict.fromkeys(file for file in files if file))


def require_scenario(scenario: Any) -> Scenario:
    if not isinstance(scenario, Scenario):
        raise InputError(
            f"A Scenario is needed, not a {type(scenario).__name__}; see load_scenario."
        )
    return scenario


def file_name(scenario: Scenario) -> str | None:
    """Return the name of the file that a scenario was read from."""
    return scenario._path.name if scenario._path else None


def _as_keys(table: Any) -> Any:
    if isinstance(table, Section):
        return given_keys(table)
    return (
        {normal_key(key): value for key, value in table.items()}
        if isinstance(table, Mapping)
        else table
    )


def _dynamics_keys(table: Any) -> Any:
    return {"model": table} if isinstance(table, str) else _as_keys(table or {})


def _merged(name: str, old: Any, change: Any) -> Any:
    if not (isinstance(change, Mapping) and isinstance(old := _as_keys(old), dict)):
        return change
    keys = _as_keys(change)
    if name not in ("arc", "link", "model", "planets") and not keys.keys() <= _DESCRIBE_AN_END:
        return change
    if keys.get("dynamics") and all(
        isinstance(table.get("dynamics") or {}, str | Mapping | Section) for table in (old, keys)
    ):
        keys["dynamics"] = merged_dynamics(
            *(_dynamics_keys(table.get("dynamics")) for table in (old, keys))
        )
    dropped = {other for key in keys for other in _REPLACES.get(key, ())}
    return {key: value for key, value in old.items() if key not in dropped} | keys


def _with_path(table: Any, path: list[str], value: Any) -> Any:
    if not path:
        return value
    keys = _as_keys(table) or {}
    if not isinstance(keys, dict):
        raise InputError(f"there is no table to hold the key {path[0]}.")
    dropped = _REPLACES.get(path[0], ())
    kept = {key: old for key, old in keys.items() if key not in dropped}
    return kept | {path[0]: _with_path(keys.get(path[0]), path[1:], value)}


def _covariance_is_of(tables: Mapping[str, Any], role: str) -> bool:
    """A covariance belongs to the orbit that it was found with, and goes when that is changed."""
    given = tables.get("covariance")
    if isinstance(given, Mapping):
        with located("covariance"):
            given = Covariance(**given)
    return isinstance(given, Covariance) and given.is_of(role)


def _mechanics_in(model: Any) -> str:
    keys = _as_keys(model)
    given = keys.get("mechanics") if isinstance(keys, dict) else None
    return str(given or Model().mechanics).lower()


def _orbit_in(end: Any) -> Any:
    """Return the poliastro `Orbit` that an end is, or has as its source."""
    keys = _as_keys(end)
    source = keys.get("source") if isinstance(keys, dict) else end
    return source if is_orbit(source) else None


def merge(tables: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """Lay changes over a scenario's tables. An end is replaced whole, unless only described.

    A name such as "target.elements.ecc", or target__elements__ecc, changes that one key.
    """
    merged = dict(tables)
    # An Orbit's elements change together, since one alone may make no conic.
    of_orbits: dict[str, dict[str, Any]] = {}
    for name, change in changes.items():
        first, *path = re.split(r"\.|__", name)
        path = list(map(normal_key, path))
        old = merged.get(first)
        if len(path) == 2 and path[0] == "elements" and _orbit_in(old) is not None:
            of_orbits.setdefault(first, {})[path[1]] = change
        else:
            merged[first] = _with_path(old, path, change) if path else _merged(name, old, change)
        is_new_law = first == "model" and _mechanics_in(old) != _mechanics_in(merged[first])
        changed = "planets" if is_new_law else first
        if "covariance" not in changes and _covariance_is_of(merged, changed):
            del merged["covariance"]
    for role, elements in of_orbits.items():
        with located(f"{role}.elements"):
            orbit = with_elements(_orbit_in(merged[role]), elements)
        merged[role] = (
            orbit if is_orbit(merged[role]) else _as_keys(merged[role]) | {"source": orbit}
        )
    return merged
