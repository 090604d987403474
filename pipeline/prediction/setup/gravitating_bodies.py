"""Which of the two fields a scenario has, and that field's masses."""

from collections.abc import Mapping
from dataclasses import replace

from orbits.ephemeris.solar_system import Ephemeris
from orbits.errors import InputError, warn
from orbits.space.bodies import MASSES, SUN, body_with_gm, same_gm
from orbits.trajectories.composites import Origin
from orbits.trajectories.trajectory import Trajectory
from pipeline.link.geometry.path import ALPHA, Identification, OccultingBody, Planet, Spacetime
from pipeline.prediction.setup.end_sources import GivenEnd
from pipeline.scenario.sections import Model
from relativity.metrics import gravitational_radius

SUN_GM = MASSES[SUN].gm_km3_s2


def _own_gm(end: GivenEnd) -> float | None:
    attractor = end.attractor() if end.is_orbit or end.design else None
    return attractor.gm_km3_s2 if attractor else None


def one_mass_gm(model: Model, ends: Mapping[str, GivenEnd]) -> float:
    """Return the GM that a schwarzschild field has: the model's, an orbit's, or the Sun's."""
    of_orbits = [gm for end in ends.values() if (gm := _own_gm(end))]
    return model.gm or (of_orbits[0] if of_orbits else SUN_GM)


def _all_orbit_one_mass(model: Model, ends: Mapping[str, GivenEnd]) -> bool:
    gm = one_mass_gm(model, ends)
    return "observer" in ends and all(
        end.is_about_one_mass and same_gm(_own_gm(end) or model.gm or SUN_GM, gm)
        for end in ends.values()
    )


def _one_mass(model: Model, gm: float) -> Spacetime:
    center = body_with_gm(gm)
    if model.radius is not None:
        radius_km = float(model.radius)
    elif center is not None:
        radius_km = MASSES[center].radius_km
    else:
        radius_km = 0.0
        warn(
            "gm is not that of the Sun or a planet and no radius is given, so nothing is occulted."
        )
    m_km = gravitational_radius(gm)
    return Spacetime("schwarzschild", center, Origin(), m_km, radius_km, gamma=model.gamma)


def _occulting_body(
    ephemeris: Ephemeris, code: int, trajectory: Trajectory
) -> OccultingBody | None:
    constants = ephemeris.constants
    radii = constants.radii(code)
    if radii is None:
        return None
    gm = constants.gm(code) or 0.0
    centre = ephemeris.planets_centre(code)
    if radii.flattening and (rotation := constants.rotation_if_known(code)):
        return OccultingBody(
            code, trajectory, gm, radii.equatorial_km, radii.flattening, rotation, centre
        )
    return OccultingBody(code, trajectory, gm, radii.mean_km, centre=centre)


def _occulting_bodies(
    ephemeris: Ephemeris, bodies: Mapping[int, Trajectory]
) -> tuple[OccultingBody, ...]:
    return tuple(filter(None, (_occulting_body(ephemeris, *item) for item in bodies.items())))


def _solar_system(model: Model, ephemeris: Ephemeris) -> Spacetime:
    if model.gm is not None and not same_gm(model.gm, SUN_GM):
        raise InputError(
            'model.gm belongs to field = "schwarzschild"; the solar-system field has DE440\'s '
            "masses. For an orbit about a planet there, give its center."
        )
    if model.gm not in (None, SUN_GM):
        warn("model.gm is ignored: the solar-system field has DE440's masses.")
    of_planets = _occulting_bodies(
        ephemeris, {code: ephemeris.quiet_body(code) for code in MASSES if code != SUN}
    )
    planets = tuple(
        Planet(
            planet.code, planet.trajectory, gravitational_radius(planet.gm_km3_s2), planet.radius_km
        )
        for planet in of_planets
    )
    radius_km = MASSES[SUN].radius_km if model.radius is None else float(model.radius)
    sun = ephemeris.quiet_body(SUN)
    m_km = gravitational_radius(SUN_GM)
    occulting_bodies = of_planets + _occulting_bodies(ephemeris, ephemeris.further_bodies())
    return Spacetime(
        "solar-system", SUN, sun, m_km, radius_km, planets, model.gamma, occulting_bodies
    )


def spacetime_of(model: Model, ends: Mapping[str, GivenEnd], ephemeris: Ephemeris) -> Spacetime:
    """With no field named, orbits that are all about one mass have that mass alone."""
    default = "schwarzschild" if _all_orbit_one_mass(model, ends) else "solar-system"
    if (model.field or default) == "schwarzschild":
        spacetime = _one_mass(model, one_mass_gm(model, ends))
    else:
        spacetime = _solar_system(model, ephemeris)
    if model.alpha is None:
        return spacetime
    added = Identification(ALPHA.key, model.alpha)
    return replace(spacetime, identifications=(*spacetime.identifications, added))
