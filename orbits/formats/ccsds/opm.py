"""CCSDS Orbit Parameter Messages (CCSDS 502.0), in KVN or XML: one state, and its manoeuvres."""

from typing import NamedTuple

import numpy as np

from orbits.dynamics.covariance import sqrt_of
from orbits.dynamics.initial_conditions import (
    Forces,
    InitialConditions,
    Manoeuvre,
    local_axes,
    local_frame,
)
from orbits.earth.geocentric import is_geocentric_frame
from orbits.errors import InputError, located, warn
from orbits.formats.ccsds import odm
from orbits.reading.ccsds import Block, read_keywords
from orbits.reading.keywords import CCSDS_COVARIANCE, CCSDS_HEADER, Keywords
from orbits.rotation.body_constants import BUILT_IN, BodyConstants
from orbits.rotation.body_fixed_frames import Frame
from orbits.space.bodies import EARTH, body_label, described_body, is_planetary
from orbits.time.instants import Array, Instants

_POSITION = ("X", "Y", "Z")
_VELOCITY = ("X_DOT", "Y_DOT", "Z_DOT")
_DELTA_V = ("MAN_DV_1", "MAN_DV_2", "MAN_DV_3")
# The covariance's lower triangle, by row and column.
_COVARIANCE = {
    f"C{first}_{second}": (row, column)
    for row, first in enumerate(_POSITION + _VELOCITY)
    for column, second in enumerate((_POSITION + _VELOCITY)[: row + 1])
}
KEYWORDS = Keywords(
    used=f"{odm.METADATA} EPOCH {' '.join(_POSITION + _VELOCITY + _DELTA_V)} GM MASS "
    "SOLAR_RAD_AREA SOLAR_RAD_COEFF DRAG_AREA DRAG_COEFF MAN_EPOCH_IGNITION MAN_DURATION "
    f"MAN_DELTA_MASS MAN_REF_FRAME {CCSDS_COVARIANCE}",
    # The elements say again what the state says.
    harmless=f"{CCSDS_HEADER} INCLINATION RA_OF_ASC_NODE ARG_OF_PERICENTER TRUE_ANOMALY "
    "MEAN_ANOMALY ECCENTRICITY",
    warned_of="SEMI_MAJOR_AXIS",
)
_UNITS = {
    **dict.fromkeys((*_POSITION, "SEMI_MAJOR_AXIS"), "km"),
    **dict.fromkeys(_VELOCITY + _DELTA_V, "km/s"),
    **dict.fromkeys(("MASS", "MAN_DELTA_MASS"), "kg"),
    "GM": "km**3/s**2",
    **dict.fromkeys(("SOLAR_RAD_AREA", "DRAG_AREA"), "m**2"),
    "MAN_DURATION": "s",
    **{key: ("km**2", "km**2/s", "km**2/s**2")[key.count("DOT")] for key in _COVARIANCE},
}
# The Earth's GM in TT, TCG and TDB units, and its recent estimates, agree to this.
_SAME_GM = 1e-7
# The elements contradict the state if their energy is this far from it, as a part of GM/r.
_SAME_ENERGY = 1e-3


class _Burn(NamedTuple):
    """A burn as the message gives it, or the part of one to either side of the epoch."""

    ignition: Instants
    duration_s: float
    dv_km_s: Array
    delta_mass_kg: float
    frame: odm.Frame

    @property
    def middle(self) -> Instants:
        return (self.ignition + self.duration_s / 2).normalised()

    def part(self, after_s: float, duration_s: float) -> "_Burn":
        share = duration_s / self.duration_s
        return _Burn(
            self.ignition + after_s,
            duration_s,
            share * self.dv_km_s,
            share * self.delta_mass_kg,
            self.frame,
        )


def _time(main: Block, block: Block, keyword: str) -> Instants:
    times = main.times([block.required(keyword)], f"{block.place}, {keyword}")
    if times.scale in ("tcb", "tcg"):
        raise InputError(f"{main.place}: a state in {times.scale.upper()} is not read; use TDB.")
    return times.tdb()


def _read_burn(main: Block, block: Block, epoch: Instants) -> list[_Burn]:
    """Return a burn. One that is in progress at the epoch is cut there: the state holds a part."""
    frame = block.required("MAN_REF_FRAME")
    burn = _Burn(
        _time(main, block, "MAN_EPOCH_IGNITION"),
        block.number("MAN_DURATION"),
        np.array([block.number(keyword) for keyword in _DELTA_V]),
        block.number("MAN_DELTA_MASS", 0.0),
        odm.Frame(frame) if local_frame(frame) else odm.frame_of(main, frame),
    )
    if burn.duration_s < 0:
        raise InputError(f"{block.place}: MAN_DURATION cannot be negative.")
    if burn.delta_mass_kg > 0:
        raise InputError(f"{block.place}: MAN_DELTA_MASS is negative, since a burn spends mass.")
    done_s = float(epoch.since(burn.ignition)[0])
    if not 0 < done_s < burn.duration_s:
        return [burn]
    return [burn.part(0.0, done_s), burn.part(done_s, burn.duration_s - done_s)]


def _mass_ratio(burn: _Burn, burns: list[_Burn], epoch: Instants, mass_kg: float) -> float:
    """Return the mass after a burn over that before it. `mass_kg` is the mass at the epoch."""
    if not mass_kg:
        return 1.0

    def spent_before(time: Instants) -> float:
        return -sum(burn.delta_mass_kg for burn in burns if burn.middle.since(time)[0] < 0)

    before = mass_kg + spent_before(epoch) - spent_before(burn.middle)
    after = before + burn.delta_mass_kg
    if not after > 0:
        raise InputError("its burns spend more than its MASS.")
    return after / before


def _impulse(burn: _Burn, mass_ratio: float, about: Frame) -> Manoeuvre:
    """A burn that takes time becomes an impulse at its middle."""
    if local := local_frame(burn.frame.name):
        return Manoeuvre(burn.middle, burn.dv_km_s, local, mass_ratio)
    axes = about._replace(name=burn.frame.name).axes_at(burn.frame.frozen_at or burn.middle)
    return Manoeuvre(burn.middle, axes @ burn.dv_km_s, "icrf", mass_ratio)


def _central_gm(main: Block, center: int, constants: BodyConstants) -> float | None:
    """Return DE440's GM for the Sun, a planet or the Moon, and else the message's own."""
    known = constants.gm(center)
    if not main.metadata.get("GM"):
        return known
    stated = main.number("GM")
    if not stated > 0:
        raise InputError(f"{main.place}: GM must be positive.")
    if not is_planetary(center):
        return stated
    if known and abs(stated / known - 1) > _SAME_GM:
        warn(
            f"{main.place}: its GM, {stated:.12g} km3/s2, is not used. {body_label(center)} has "
            f"DE440's, {known:.12g}."
        )
    return known


def _check_elements(main: Block, state: Array) -> None:
    axis_km = main.number("SEMI_MAJOR_AXIS", 0.0)
    gm = main.number("GM", 0.0)
    if not (axis_km and gm):
        return
    distance, speed = np.linalg.norm(state.reshape(2, 3), axis=1)
    if abs(2 - distance * speed**2 / gm - distance / axis_km) > _SAME_ENERGY:  # vis-viva
        warn(f"{main.place}: SEMI_MAJOR_AXIS does not agree with the state. The state is used.")


def _strengths(main: Block) -> dict[str, float]:
    """Return each force's coefficient times area over mass. An area of 0 says there is none."""
    mass = main.number("MASS", 0.0)
    strengths = {}
    for key, stem in {"area_to_mass": "SOLAR_RAD", "drag": "DRAG"}.items():
        area = main.number(f"{stem}_AREA", 0.0)
        if mass > 0 and main.metadata.get(f"{stem}_AREA") and main.metadata.get(f"{stem}_COEFF"):
            strengths[key] = area * main.number(f"{stem}_COEFF") / mass
        elif area:
            warn(f"{main.place}: {stem}_AREA lacks a MASS or {stem}_COEFF, so it is not used.")
    return strengths


def _covariance_sqrt(
    blocks: list[Block], epoch: Instants, state: Array, about: Frame
) -> Array | None:
    """Return the root of the state's covariance, on ICRF axes, if the message has a sound one."""
    main = blocks[0]
    block = next((block for block in blocks if set(block.metadata) & set(_COVARIANCE)), None)
    if block is None:
        return None
    covariance = np.zeros((6, 6))
    try:
        for keyword, (row, column) in _COVARIANCE.items():
            covariance[row, column] = covariance[column, row] = block.number(keyword)
        root = sqrt_of(covariance)
        name = block.metadata.get("COV_REF_FRAME") or main.required("REF_FRAME")
        if local := local_frame(name):
            return np.kron(np.eye(2), local_axes(local, state[:3], state[3:]).T) @ root
        frame = odm.frame_of(main, name)
        about = about._replace(name=frame.name)
        turned = [about.state_in_icrf(frame.frozen_at or epoch, column) for column in root.T]
    except InputError as error:
        warn(f"{main.place}: its covariance is not used: {error}")
        return None
    return np.transpose(turned)


def _notes(burns: list[_Burn]) -> tuple[str, ...]:
    longest = max((burn.duration_s for burn in burns), default=0)
    return (
        (f"burns of up to {longest:g} s are taken as impulses at their middles.",)
        if longest
        else ()
    )


def read_opm(text: str, name: str, constants: BodyConstants = BUILT_IN) -> InitialConditions:
    main, *burn_blocks = blocks = read_keywords(text, name, _UNITS, "MAN_")
    keywords = [keyword for block in blocks for keyword in block.keywords]
    for note in KEYWORDS.warnings(keywords):
        warn(f"{name}: {note}")

    epoch = _time(main, main, "EPOCH")
    frame = odm.frame_of(main, main.required("REF_FRAME"))
    for note in frame.notes:
        warn(f"{name}: {note}")
    state = np.array([main.number(keyword) for keyword in _POSITION + _VELOCITY])
    center_name = main.required("CENTER_NAME")
    burns = [part for block in burn_blocks for part in _read_burn(main, block, epoch)]
    mass_kg = main.number("MASS", 0.0)
    with located(name):
        center = described_body(center_name)
        about = Frame(frame.name, center, constants)
        about.check_center()
        state = about.state_in_icrf(frame.frozen_at or epoch, state)
        ratios = [_mass_ratio(burn, burns, epoch, mass_kg) for burn in burns]
        impulses = [_impulse(*pair, about) for pair in zip(burns, ratios, strict=True)]
    _check_elements(main, state)
    identity = odm.identity_of(main)
    return InitialConditions(
        epoch,
        state,
        center,
        _central_gm(main, center, constants),
        forces=Forces(_strengths(main), manoeuvres=tuple(impulses)),
        name=identity.name,
        code=identity.code,
        notes=_notes(burns),
        is_geocentric=odm.is_geocentric(center, state[:3])
        or (center == EARTH and is_geocentric_frame(frame.name)),
        time_scale=main.times([main.required("EPOCH")], main.place).scale,
        covariance_sqrt=_covariance_sqrt(blocks, epoch, state, about),
    )
