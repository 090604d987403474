"""The gravity fields and the space weather that an end's dynamics name."""

import dataclasses

from orbits.dynamics.analytic.elements import periapsis_km
from orbits.dynamics.atmosphere.space_weather import SpaceWeather
from orbits.dynamics.gravity.built_in import FIELDS
from orbits.dynamics.gravity.field import GravityField
from orbits.dynamics.initial_conditions import Motion
from orbits.errors import InputError, located
from orbits.formats.force_data.gravity_fields import Body, read_field, to_degree
from orbits.formats.force_data.space_weather import read_space_weather
from orbits.rotation.body_constants import Globes
from orbits.space.bodies import body_code, body_itself, body_label
from pipeline.scenario.dynamics import Dynamics, Gravity, Weather


def _field(keys: Gravity, motion: Motion, globes: Globes) -> tuple[GravityField, str | None]:
    """Return a field, and what is to be said of its degree."""
    code = body_itself(motion.center if keys.body is None else body_code(keys.body))
    is_centre = code == body_itself(motion.center)
    if keys.file is None:
        if code not in FIELDS:
            raise InputError(f"{body_label(code)} has no field built in. Give a file.")
        assert keys.degree is not None
        built_in = dataclasses.replace(
            FIELDS[code], name=f"The built-in field of {body_label(code)}"
        )
        return to_degree(built_in, keys.degree), None
    gm = motion.gm_km3_s2 if is_centre else globes.gm(code)
    if not gm:
        raise InputError(
            f"The GM of {body_label(code)} is not known, so {keys.file.name} cannot be checked "
            "against it. Name the field's body, or give a rough gm for the centre."
        )
    radii = globes.radii(code)
    body = Body(code, gm, radii.equatorial_km if radii else None)
    field = read_field(keys.file, body, keys.degree, float(motion.epoch.seconds[0]))
    globes.rotation(code)
    if keys.degree is not None:
        return field, None
    # An orbit that counts from another body may come as near as the ground.
    least_km = max(periapsis_km(motion.state, gm) if is_centre else 0.0, field.radius_km)
    chosen = field.for_height(least_km)
    return chosen, (
        f"{field.name} is used to degree {chosen.degree} of its {field.known_degree}, which is "
        f"chosen for a least height of {least_km - field.radius_km:.0f} km. Give a degree to "
        "choose your own."
    )


def _weather(keys: Weather) -> SpaceWeather:
    if keys.file:
        return read_space_weather(keys.file)
    assert keys.f107 is not None and keys.ap is not None
    return SpaceWeather.steady(keys.f107, keys.f107_mean or keys.f107, keys.ap)


def with_force_files(motion: Motion, keys: Dynamics, globes: Globes) -> Motion:
    with located("dynamics.gravity"):
        found = [_field(each, motion, globes) for each in keys.gravity or ()]
        fields = tuple(field for field, _ in found)
        if len({field.body for field in fields}) < len(fields):
            raise InputError(
                "two fields are given for one body. Keep one, or name each one's body."
            )
    with located("dynamics.space_weather"):
        weather = _weather(keys.space_weather) if keys.space_weather else None
    forces = dataclasses.replace(motion.forces, gravity=fields, space_weather=weather)
    notes = (*motion.notes, *(note for _, note in found if note))
    return dataclasses.replace(motion, forces=forces, notes=notes)
