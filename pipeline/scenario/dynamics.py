"""The table [<end>.dynamics]: the law that moves an orbit on from its state."""

import itertools
import os
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Self

from pydantic import BeforeValidator, Field, PlainValidator, create_model, model_validator

from orbits.dynamics.atmosphere.space_weather import check_indices
from orbits.dynamics.custom_force import CustomForce
from orbits.dynamics.forces import force_keys
from orbits.dynamics.forces.solid_tides import K2, SOLID_TIDES
from orbits.dynamics.gravity.coefficients import Coefficient
from orbits.dynamics.gravity.harmonics import HIGHEST_DEGREE
from orbits.dynamics.initial_conditions import PROPAGATORS, local_frame
from orbits.errors import InputError, shortened
from orbits.parameter import Parameter
from orbits.reading.numbers import parse_number
from orbits.space.frames import frame_name
from pipeline.scenario.values import (
    File,
    Moment,
    Name,
    Number,
    Section,
    Switch,
    as_list,
    choice,
    list_of,
    measure,
    vector,
)
from relativity.metrics import COORDINATES

_FORCE_KEYS = force_keys()
WITH_MANOEUVRES = ("kepler", "n-body")
_N_BODY_KEYS = (
    *_FORCE_KEYS,
    "planet_albedo",
    "asteroids",
    "law",
    "gravity",
    "space_weather",
    "forces",
)
# The keys that only some models have.
_OWNERS: dict[str, tuple[str, ...]] = {
    "coordinate": ("geodesic",),
    **dict.fromkeys(_N_BODY_KEYS, ("n-body",)),
    "manoeuvres": WITH_MANOEUVRES,
}


def _read_burn_frame(value: Any) -> str:
    return local_frame(str(value)) or frame_name(str(value))


class Burn(Section):
    """An impulsive manoeuvre.

    Parameters
    ----------
    time : time
        When it happens.
    dv : three speeds
        The change of velocity.
    frame : str, default "icrf"
        An inertial frame, or "rtn", "tnw" or "vnb".
    mass_ratio : float, default 1
        The mass after it, over that before.
    """

    time: Moment
    dv: Annotated[tuple[float, ...], vector("speed")]
    frame: Annotated[str, PlainValidator(_read_burn_frame)] = "icrf"
    mass_ratio: Annotated[Number, Field(gt=0, le=1)] = 1.0


class Law(Section):
    """Marsden's g(r) = α (r/r₀)^−m [1 + (r/r₀)^n]^−k, by which a1, a2 and a3 fall with distance.

    Parameters
    ----------
    alpha, m, n, k : float
        The factor and the exponents. The defaults give 1/r².
    r0_au : float, default 1
        The scale distance r₀.
    """

    alpha: Number = 1.0
    r0_au: Annotated[Number, Field(gt=0)] = 1.0
    m: Number = 2.0
    n: Number = 1.0
    k: Number = 0.0


def _read_degree(value: Any) -> int:
    degree = parse_number(str(value))
    if not (degree.is_integer() and 0 <= degree <= HIGHEST_DEGREE):
        raise InputError(f"a degree is a whole number, up to the limit of {HIGHEST_DEGREE}.")
    return int(degree)


def _read_coefficients(value: Any) -> tuple[tuple[str, float], ...]:
    if not isinstance(value, Mapping | tuple):
        raise InputError("it must be a table such as { c20 = -2.25e-5 }.")
    found: dict[str, float] = {}
    for written, number in dict(value).items():
        place = Coefficient.named(str(written))
        if place is None:
            raise InputError(f"{shortened(written)} is no coefficient's name, as c20 and s22 are.")
        if place.name in found:
            raise InputError(f"{place.name} is given twice.")
        found[place.name] = parse_number(str(number))
        if not abs(found[place.name]) <= 1:
            raise InputError(f"{place.name} cannot be over 1, when it is fully normalised.")
    return tuple(found.items())


class Gravity(Section):
    """A body's spherical harmonics.

    Parameters
    ----------
    file : path, optional
        By default the built-in field.
    degree : int, optional
        By default it suits the orbit's least height.
    body : str or int, optional
        By default the end's centre.
    gm : str or Quantity, optional
        In place of the field's own.
    coefficients : mapping, optional
        Fully normalised values in place of the field's own, such as ``{"c20": -2.25e-5}``.
    """

    file: File | None = None
    degree: Annotated[int, PlainValidator(_read_degree)] | None = None
    body: Name | None = None
    gm: Annotated[float, measure("GM", positive=True)] | None = None
    coefficients: (
        Annotated[tuple[tuple[str, float], ...], PlainValidator(_read_coefficients)] | None
    ) = None

    @model_validator(mode="after")
    def _say_something(self) -> Self:
        if self.file is None and self.degree is None and not (self.gm or self.coefficients):
            raise InputError("give a file, a degree or both.")
        return self


class Weather(Section):
    """The space weather, for the density of the Earth's atmosphere.

    Parameters
    ----------
    f107, ap : float, optional
        A constant solar flux F10.7, in sfu, and geomagnetic index.
    f107_mean : float, optional
        The flux's 81-day mean; by default `f107`.
    file : path, optional
        CelesTrak's table, in place of those.
    """

    f107: Number | None = None
    ap: Number | None = None
    f107_mean: Number | None = None
    file: File | None = None

    @model_validator(mode="after")
    def _say_it_one_way(self) -> Self:
        if self.file and (self.f107, self.ap, self.f107_mean) == (None, None, None):
            return self
        if self.file or self.f107 is None or self.ap is None:
            raise InputError("give either f107 and ap, or a file.")
        check_indices(self.f107, self.f107 if self.f107_mean is None else self.f107_mean, self.ap)
        return self


def _file_or_table(value: Any) -> Any:
    return {"file": value} if isinstance(value, str | os.PathLike) else value


def _files_or_tables(value: Any) -> list[Any]:
    return list(map(_file_or_table, as_list(value)))


def _read_force(value: Any) -> CustomForce:
    if not isinstance(value, CustomForce):
        raise InputError("it takes orbits.CustomForce objects, and so can be given only in Python.")
    return value


class _ModelKeys(Section, init=False):
    model: Annotated[str, PlainValidator(choice(*PROPAGATORS, keplerian="kepler"))] | None = None
    coordinate: Annotated[str, PlainValidator(choice(*COORDINATES))] | None = None


def _field_for(parameters: list[Parameter]) -> Any:
    """Return the type and the default of the key that sets a force's strength."""
    parameter, *other_axes = parameters
    if other_axes and parameter.kind:
        return Annotated[tuple[float, ...], vector(parameter.kind)] | None, None
    if parameter.is_switch:
        return Switch | None, None
    if parameter.kind is None:
        return Number | None, None
    return Annotated[float, measure(parameter.kind)] | None, None


if TYPE_CHECKING:

    class _ForceKeys(_ModelKeys, init=False):
        def __getattr__(self, key: str) -> Any: ...

else:
    _ForceKeys = create_model(
        "_ForceKeys",
        __base__=_ModelKeys,
        **{key: _field_for(parameters) for key, parameters in _FORCE_KEYS.items()},
    )


class Dynamics(_ForceKeys, init=False):
    """How an orbit is propagated. A key that is not given is the end's file's, or its default.

    Parameters
    ----------
    model : {"kepler", "precessing", "geodesic", "n-body"}, optional
        The propagator. The forces below belong to "n-body".
    coordinate : {"rho", "r", "rbar"}, optional
        That in which a geodesic's state is given.
    relativity : float, default 1
        A factor on the post-Newtonian terms.
    oblateness : bool, default True
        The built-in spherical harmonics of the Sun, the Moon and the planets.
    area_to_mass : str or Quantity, optional
        For solar radiation pressure: reflectivity × area/mass, such as "0.02 m2/kg".
    a1, a2, a3 : str or Quantity, optional
        Marsden's radial, transverse and normal accelerations at 1 au.
    drag : str or Quantity, optional
        For atmospheric drag: drag coefficient × area/mass.
    planet_area_to_mass : str or Quantity, optional
        For planetary radiation pressure, from the primary's reflected light and thermal emission.
    solid_tides : bool, default False
        Add the attraction of the primary's solid tide, with its built-in Love number.
    k2 : float, optional
        The Love number of the orbit's centre. It switches `solid_tides` on.
    empirical : three accelerations, optional
        Constant radial, transverse and normal accelerations about the orbit's centre.
    planet_albedo : float, optional
        The part of the sunlight that the primary re-emits where it falls; it emits the rest evenly.
        By default 1 for an airless body, and else its Bond albedo.
    asteroids : bool, optional
        Add the sixteen largest as perturbers.
    law : dict, optional
        Marsden's g(r): `alpha`, `r0_au`, `m`, `n` and `k`. By default 1/r².
    manoeuvres : sequence of dict, optional
        Impulses, each with `time`, `dv` and `frame`. A conic takes them too, in order of time.
    gm : str or Quantity, optional
        The GM of the orbit's centre.
    gravity : path, dict, or a sequence of them, optional
        Gravity fields, each with `file`, `degree`, `body`, `gm` and `coefficients`.
    space_weather : path or dict, optional
        CelesTrak's file, or constant `f107` and `ap`.
    forces : sequence of orbits.CustomForce, optional
        Accelerations of your own.

    Examples
    --------
    >>> import pipeline
    >>> pipeline.Dynamics(model="n-body", area_to_mass="0.02 m2/kg").area_to_mass
    0.02
    """

    planet_albedo: Annotated[Number, Field(ge=0, le=1)] | None = None
    asteroids: Switch | None = None
    law: Law | None = None
    manoeuvres: Annotated[tuple[Burn, ...], BeforeValidator(as_list)] | None = None
    gm: Annotated[float, measure("GM")] | None = None
    gravity: Annotated[tuple[Gravity, ...], BeforeValidator(_files_or_tables)] | None = None
    space_weather: Annotated[Weather, BeforeValidator(_file_or_table)] | None = None
    forces: Annotated[tuple[CustomForce, ...], list_of(_read_force)] | None = None

    @model_validator(mode="after")
    def _suit_the_model(self) -> Self:
        values = self.force_values()
        for parameter in itertools.chain(*_FORCE_KEYS.values()):
            parameter.check(values.get(parameter.key, parameter.a_priori))
        if K2.key in values and values.get(SOLID_TIDES.key) == 0:
            raise InputError("k2 switches the solid tides on, and solid_tides is false. Keep one.")
        if self.gm is not None and self.gm < 0:
            raise InputError("gm cannot be negative.")
        if self.model:
            self.check_keys(self.model)
        return self

    def force_values(self) -> dict[str, float]:
        """Return the forces' strengths that are given, by their keys."""
        values: dict[str, float] = {}
        for key, parameters in _FORCE_KEYS.items():
            if (given := getattr(self, key)) is not None:
                by_parameter = zip(parameters, as_list(given), strict=True)
                values |= {parameter.key: float(value) for parameter, value in by_parameter}
        return values

    def files(self) -> list[Path]:
        tables = [*(self.gravity or ()), self.space_weather]
        return [table.file for table in tables if table and table.file]

    def check_keys(self, model: str) -> None:
        for key, owners in _OWNERS.items():
            if getattr(self, key) is not None and model not in owners:
                listing = " or ".join(f'"{owner}"' for owner in owners)
                raise InputError(f'{key} belongs to model = {listing}, and this is "{model}".')


def _expand(value: Any) -> Any:
    return {"model": value} if isinstance(value, str) else value


AnyDynamics = Annotated[Dynamics, BeforeValidator(_expand)]


def merged_dynamics(old: dict[str, Any], new: dict[str, Any]) -> dict[str, Any]:
    """Lay keys over a table of dynamics. A change of model drops the other models' keys."""
    model = Dynamics(model=new["model"]).model if "model" in new else None
    foreign = [key for key, owners in _OWNERS.items() if model not in (None, *owners)]
    return {key: value for key, value in old.items() if key not in foreign} | new
