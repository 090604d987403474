"""CCSDS Orbit Parameter Messages (CCSDS 502.0), in KVN or XML: one state, and its manoeuvres."""

import numpy as np

from orbits.dynamics.motion import Forces, Manoeuvre, Motion, local_frame
from orbits.earth.frames import axes_at, check_center, state_in_icrf
from orbits.errors import InputError, located
from orbits.reading.ccsds import Block, read_keywords
from orbits.reading.numbers import parse_number
from orbits.reading.text import squeeze
from orbits.space.bodies import described_body, mass_of
from orbits.space.frames import OF_DATE
from orbits.time.instants import Instants

_STATE = ("X", "Y", "Z", "X_DOT", "Y_DOT", "Z_DOT")
_UNITS = (
    dict.fromkeys(_STATE[:3], "km")
    | dict.fromkeys((*_STATE[3:], "MAN_DV_1", "MAN_DV_2", "MAN_DV_3"), "km/s")
    | {"MASS": "kg", "SOLAR_RAD_AREA": "m**2", "MAN_DURATION": "s"}
)


def _number(block: Block, key: str) -> float:
    text = block.required(key)
    with located(f"{block.place}, {key}"):
        return parse_number(text)


def _time(main: Block, text: str, key: str) -> Instants:
    times = main.times([text], f"{main.place}, {key}")
    if times.scale in ("tcb", "tcg"):
        raise InputError(f"{main.place}: a state in {times.scale.upper()} is not read; use TDB.")
    return times.tdb()


def _manoeuvre(main: Block, burn: Block) -> Manoeuvre:
    """A burn that takes time becomes an impulse at its middle."""
    time = _time(main, burn.required("MAN_EPOCH_IGNITION"), "MAN_EPOCH_IGNITION")
    time = (time + _number(burn, "MAN_DURATION") / 2).normalised()
    dv, frame = [_number(burn, f"MAN_DV_{n}") for n in (1, 2, 3)], burn.required("MAN_REF_FRAME")
    if local := local_frame(frame):
        return Manoeuvre(time, np.array(dv), local)
    with located(burn.place):
        return Manoeuvre(time, axes_at(frame, time) @ dv)


def read_opm(text: str, name: str) -> Motion:
    main, *burns = read_keywords(text, name, _UNITS, "MAN_")
    epoch, frame = _time(main, main.required("EPOCH"), "EPOCH"), main.required("REF_FRAME")
    state, center_name = (
        np.array([_number(main, key) for key in _STATE]),
        main.required("CENTER_NAME"),
    )
    frozen = main.metadata.get("REF_FRAME_EPOCH") if squeeze(frame) in OF_DATE else None
    axes_epoch = _time(main, frozen, "REF_FRAME_EPOCH") if frozen else epoch
    with located(name):
        center = described_body(center_name)
        check_center(frame, center)
        state = state_in_icrf(frame, axes_epoch, state)
    area_to_mass, notes = 0.0, []
    if main.metadata.get("SOLAR_RAD_AREA") and (area := _number(main, "SOLAR_RAD_AREA")):
        if (
            all(main.metadata.get(key) for key in ("MASS", "SOLAR_RAD_COEFF"))
            and _number(main, "MASS") > 0
        ):
            area_to_mass = area * _number(main, "SOLAR_RAD_COEFF") / _number(main, "MASS")
        else:
            notes.append("SOLAR_RAD_AREA lacks a MASS or SOLAR_RAD_COEFF, so it is not used.")
    if longest := max((_number(burn, "MAN_DURATION") for burn in burns), default=0):
        notes.append(f"burns of up to {longest:g} s are taken as impulses at their middles.")
    forces = Forces(area_to_mass=area_to_mass, manoeuvres=tuple(_manoeuvre(main, b) for b in burns))
    gm = mass.gm_km3_s2 if (mass := mass_of(center)) else None
    label = main.metadata.get("OBJECT_NAME", "")
    return Motion(epoch, state, center, gm, forces=forces, name=label, notes=tuple(notes))
