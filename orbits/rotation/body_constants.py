"""Each body's rotation, shape and mass: those built in, under what a user's kernels say."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from orbits.errors import InputError, UnstatedError, located, warn
from orbits.reading.recognition import Format, Recognised
from orbits.reading.text_kernels import Variables, read_variables
from orbits.rotation import iau_constants
from orbits.rotation.binary_pck import (
    BUILT_IN_LIBRATIONS,
    PckSegment,
    built_in_librations,
    principal_axes,
    read_binary_pck,
)
from orbits.rotation.iau import RotationalElements, iau_rotation
from orbits.rotation.rotation import EarthRotation, Layered, Offset, Rotation
from orbits.rotation.text_pck import TextConstants, bodies_of_frame_classes, with_one_id_each
from orbits.space.bodies import (
    EARTH,
    MOON,
    body_itself,
    body_label,
    is_known_body,
    is_planetary,
    mass_of,
)
from orbits.space.moons import MOONS
from orbits.time.instants import Array, Instants

PCK_FORMATS = (Format.TEXT_PCK, Format.BINARY_PCK, Format.FRAME_KERNEL)
# Two series are the same if they rotate a body alike, to this, over these years.
_SAME_RAD = 1e-9
_TRIAL_TIMES = Instants.from_seconds([-1e9, 0.0, 1e9])


class Radii(NamedTuple):
    """Of an ellipsoid, along the body-fixed axes."""

    x_km: float
    y_km: float
    z_km: float

    @property
    def equatorial_km(self) -> float:
        return (self.x_km + self.y_km) / 2

    @property
    def flattening(self) -> float:
        return 1 - self.z_km / self.equatorial_km

    @property
    def mean_km(self) -> float:
        return float(np.cbrt(self.x_km * self.y_km * self.z_km))

    def beneath(self, pole: Array, offset: Array) -> Array:
        """Return the radius of the spheroid under points (3, n) from its centre."""
        squared = np.maximum((offset * offset).sum(axis=0), 1e-18)
        sine_squared = (pole * offset).sum(axis=0) ** 2 / squared
        stretch = (self.equatorial_km / self.z_km) ** 2 - 1
        return np.asarray(self.equatorial_km / np.sqrt(1 + stretch * sine_squared))


class BodyConstants:
    """Later kernels outrank earlier ones, and as in SPICE a binary one outranks any text.

    A system's barycentre stands for its planet.
    """

    def __init__(self, kernels: Sequence[Recognised] = (), absent: Sequence[str] = ()) -> None:
        """`absent` names the kernels that a meta-kernel lists, and that are not there."""
        self._variables: Variables = {}
        self._segments: list[PckSegment] = []
        self._absent = absent
        self._rotations: dict[int, Rotation | None] = {}
        self._gravity_axes: dict[int, Rotation] = {}
        for file in kernels:
            if file.format is Format.TEXT_PCK:
                variables = read_variables(file.text, file.name, self._variables)
                self._variables = with_one_id_each(variables)
            elif file.format is Format.BINARY_PCK:
                self._segments += read_binary_pck(file.path, file.name)
        texts = [kernel.name for kernel in kernels if kernel.format is Format.TEXT_PCK]
        self._text_names = " with ".join(texts)
        self._unplaced: list[PckSegment] = []
        if any(segment.body not in (EARTH, MOON) for segment in self._segments):
            self._place_frames(
                [kernel for kernel in kernels if kernel.format is Format.FRAME_KERNEL]
            )

    def _place_frames(self, frame_kernels: list[Recognised]) -> None:
        """Give each binary PCK the body that a frames kernel names for its frame class."""
        variables = self._variables
        for file in frame_kernels:
            variables = read_variables(file.text, file.name, variables)
        with located(" with ".join(kernel.name for kernel in frame_kernels) or self._text_names):
            centers = bodies_of_frame_classes(variables)
        for index, segment in enumerate(self._segments):
            center = centers.get(segment.frame_class)
            # Of a new lunar frame it is not known how it lies to the mean-Earth one.
            if center not in (None, MOON):
                self._segments[index] = segment._replace(body=center)
            elif not is_known_body(segment.body):
                self._unplaced.append(segment)

    def unplaced_frames(self, other_than: int | None = None) -> list[str]:
        """Return a sentence on each binary PCK whose body is not known."""
        sentences = (
            f"{segment.rotation.name} has the frame class {segment.frame_class}, which is not a "
            "known body's id or lunar frame, so it is not used. Add the frames kernel that names "
            "its body to kernels."
            for segment in self._unplaced
            if segment.body != other_than
        )
        return list(dict.fromkeys(sentences))

    def _text(self, code: int) -> TextConstants:
        return TextConstants(self._variables, body_itself(code))

    def stated_gm(self, code: int) -> float | None:
        """Return the GM that a kernel gives for the body itself, without its moons."""
        with located(self._text_names):
            return self._text(code).gm_km3_s2()

    def described_bodies(self) -> list[int]:
        """Return the bodies of which the kernels say anything."""
        named = (re.match(r"BODY(-?\d+)_", name) for name in self._variables)
        codes = {int(name[1]) for name in named if name} | {name.body for name in self._segments}
        return sorted(code for code in codes if body_itself(code) == code)

    def stated_of(self, code: int) -> list[str]:
        """Return which of a body's constants the kernels give."""
        with located(self._text_names):
            has_radii = bool(self._text(code).radii_km())
        has_segments = any(segment.body == code for segment in self._segments)
        stated = {
            "rotation": has_segments or self._stated_series(code) is not None,
            "radii": has_radii,
            "GM": self.stated_gm(code) is not None,
        }
        return [name for name, is_stated in stated.items() if is_stated]

    def gm(self, code: int) -> float | None:
        """The Sun, the planets' systems and the Moon keep DE440's, with which they were fitted."""
        if not is_planetary(code) and (stated := self.stated_gm(code)) is not None:
            return stated
        known = MOONS.get(code) or mass_of(code)
        return known.gm_km3_s2 if known else None

    def radii(self, code: int) -> Radii | None:
        body = body_itself(code)
        with located(self._text_names):
            stated = self._text(body).radii_km()
        if body != EARTH and stated and all(stated):
            return Radii(*stated)
        if body in iau_constants.RADII_KM:
            equatorial_km, polar_km = iau_constants.RADII_KM[body]
            return Radii(equatorial_km, equatorial_km, polar_km)
        known = MOONS.get(body) or mass_of(body)
        return Radii(*[known.radius_km] * 3) if known else None

    def _stated_series(self, body: int) -> Rotation | None:
        text = self._text(body)
        # The Earth and the Moon have better orientations than any series.
        known = None if body in (EARTH, MOON) else iau_constants.ELEMENTS.get(body)
        with located(self._text_names):
            elements = text.elements(known)
            return (
                iau_rotation(self._text_names, elements, text.base_to_icrf()) if elements else None
            )

    def series(self, code: int) -> Rotation | None:
        """Return the rotation in the IAU's form, which is that of a frame such as IAU_MOON."""
        body = body_itself(code)
        return self._stated_series(body) or _published(iau_constants.ELEMENTS.get(body))

    def _has_own_series(self, body: int) -> bool:
        """NAIF's general kernels repeat the IAU's rough series for the Earth and the Moon."""
        stated = self._stated_series(body)
        usual = _published(iau_constants.ELEMENTS[body])
        assert usual
        return bool(
            stated
            and np.abs(stated.axes(_TRIAL_TIMES) - usual.axes(_TRIAL_TIMES)).max() > _SAME_RAD
        )

    def _find_rotation(self, body: int) -> Rotation | None:
        segments = [segment for segment in self._segments if segment.body == body]
        if body == EARTH:
            if self._has_own_series(EARTH):
                warn(f"The Earth rotates by the IERS tables, and not by {self._text_names}.")
            return EarthRotation()
        if body == MOON and not self._has_own_series(MOON):
            segments = [*built_in_librations(), *segments]
        series = self.series(body)
        layers = [(segment.rotation, segment.angles) for segment in segments]
        return Layered(layers, series) if layers else series

    def rotation_if_known(self, code: int) -> Rotation | None:
        """The Moon's is that of its mean-Earth frame."""
        body = body_itself(code)
        if body not in self._rotations:
            self._rotations[body] = self._find_rotation(body)
        return self._rotations[body]

    def rotation(self, code: int) -> Rotation:
        """Return the rotation of a body on which a result depends closely."""
        rotation = self.rotation_if_known(code)
        body = body_itself(code)
        if body != EARTH:
            for sentence in self.unplaced_frames(other_than=body):
                warn(sentence)
        if body != EARTH and (lacking := " and ".join(self._text(body).lacking())):
            if self._stated_series(body) is None:
                raise InputError(
                    f"{self._text_names} lacks {lacking}. A rotation needs each of the pole's two "
                    "angles and the prime meridian."
                )
            warn(f"{self._text_names} gives a pole but no {lacking}, so the IAU's is kept.")
        if rotation is None:
            raise UnstatedError(
                f"How {body_label(code)} rotates is not known. Add a PCK file that says so, such "
                "as NAIF's pck00011.tpc, to kernels."
            )
        if self._absent and body != EARTH:
            warn(
                f"A meta-kernel lists {', '.join(self._absent)}, which cannot be found. "
                f"{body_label(body)} rotates by {rotation.name}."
            )
        return rotation

    def lunar_principal_axes(self, ephemeris: int | None = None) -> Rotation:
        """They are those of the last lunar kernel, unless another ephemeris is named."""
        given = [segment.lunar_ephemeris for segment in self._segments if segment.lunar_ephemeris]
        axes = principal_axes(ephemeris or [BUILT_IN_LIBRATIONS, *given][-1])
        return Offset(self.rotation(MOON), axes)

    def gravity_axes(self, code: int) -> Rotation:
        """Return the axes in which a body's gravity fields are given."""
        if code not in self._gravity_axes:
            axes = self.lunar_principal_axes() if code == MOON else self.rotation(code)
            self._gravity_axes[code] = axes
        return self._gravity_axes[code]


def _published(elements: RotationalElements | None) -> Rotation | None:
    return iau_rotation("the IAU's series", elements) if elements else None


BUILT_IN = BodyConstants()
