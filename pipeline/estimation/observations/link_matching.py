"""Match each track of observations to a link: what the file says, else what the scenario says."""

import re

import numpy as np

from orbits.earth.catalogue import COMPLEXES, lookup_station, observatory
from orbits.earth.stations import Station
from orbits.errors import InputError, shortened, warn
from orbits.reading.text import squeeze
from orbits.rotation.landers import Lander, find_lander
from orbits.space.bodies import asteroid_number, body_code, body_itself
from orbits.space.designations import Designations
from orbits.time.instants import Instants
from pipeline.link.geometry.path import SignalPath, Terminal
from pipeline.link.reception.signal import Signal
from pipeline.prediction.setup.link_setup import LinkSetup
from pipeline.prediction.setup.signal_options import (
    Media,
    carried,
    carrier_of,
    spacecraft_number,
    warn_if_mode_is_unmeant,
)
from pipeline.scenario.sections import Link, Scenario
from pipeline.tracking_data.tracks import Track

# How far the scenario's station may be from the file's and still be a better survey of it. A name
# such as "Goldstone" covers a whole complex.
_SAME_ANTENNA_KM = 0.05
_SAME_SITE_KM = 30.0
# Turnaround ratios this near to each other are for one pair of bands.
_SAME_BANDS = 0.02
_ANTENNA_IN_NAME = re.compile(r"DSS[-_ ]?(\d\d)(?!\d)", re.I)


class UnusableTrack(Exception):
    """The observations of a track cannot be modelled; the message says why."""


def _number_in(name: str) -> int | None:
    """Return the number that leads "4179 Toutatis", but not the year that leads "2004 MN4"."""
    first = re.match(r"(-?\d{1,9})( [A-Z][a-z]| \(|$)", name)
    return int(first[1]) if first else None


def _warn_if_another_body(name: str, target: Designations, label: str) -> None:
    observed = Designations.of(name, _number_in(name))
    # A numbered body's label need not hold the designation that it had before.
    may_be_former_name = target.number and not (target.provisional or observed.number)
    if observed.contradict(target) and not may_be_former_name:
        known_as = f"asteroid {target.number}" if (target.number or "").isdecimal() else label
        warn(f"The observations are of {name}, but the target is {known_as}.")


def _called(wanted: str, names: set[str]) -> set[str]:
    """Return the names that a word means: whole, or as a number, a name or a designation."""
    word = squeeze(wanted)

    def answers(name: str) -> bool:
        number, _, rest = name.strip().partition(" ")
        parts = [name, *re.split(r"[()]", name), *filter(None, Designations.of(name))]
        if _number_in(name) is not None:
            parts += [number, *re.split(r"[()]", rest)]
        return word in map(squeeze, parts)

    found = set(filter(answers, names)) if word else set()
    if not found:
        held = f"They are of {', '.join(sorted(names)[:8])}." if names else "They name none."
        raise InputError(f"object: no observation is of {shortened(wanted)}. {held}")
    return found


def _is_complex(name: str) -> bool:
    return squeeze(name) in map(squeeze, COMPLEXES)


def _is_same_site(own: Station, named: Station, name: str, role: str) -> bool:
    """Return whether the scenario's station is the file's, or a better survey of it."""
    apart_km = np.linalg.norm(own.itrf_km - named.itrf_km)
    if apart_km < _SAME_ANTENNA_KM or (_is_complex(name) and apart_km < _SAME_SITE_KM):
        return True
    is_survey = not (_ANTENNA_IN_NAME.search(name) or lookup_station(own.name))
    if not is_survey or apart_km >= _SAME_SITE_KM:
        return False
    warn(
        f"The scenario's {role} is used for {name}, though it is {apart_km:.3g} km from the "
        "catalogue's."
    )
    return True


class Links:
    def __init__(self, scenario: Scenario, tracks: list[Track], wanted: str | None = None) -> None:
        """`wanted` names the observed object that is the target, where there are several."""
        self._scenario = scenario
        self._setup = LinkSetup(scenario)
        self._carrier = carrier_of(scenario.link)
        self._media = Media(scenario.model)
        self._ends = {
            name for track in tracks for name in (track.transmitter, track.receiver) if name
        }
        self._stand_ins: dict[str, str] = {}
        self._is_chosen = wanted is not None
        of_target = [track for track in tracks if self._is_chosen or not self._lander(track)]
        names = {self._names(track)[1] or "" for track in of_target} - {""}
        self._target = self._choose_target(names if wanted is None else _called(wanted, names))

    @property
    def setup(self) -> LinkSetup:
        return self._setup

    def mode(self, track: Track) -> str:
        if track.legs is None:
            return self._scenario.link.mode
        if track.legs == 2:
            return "two-way" if track.transmitter == track.receiver else "three-way"
        sends, receives = (
            self._named(name) is not None for name in (track.transmitter, track.receiver)
        )
        upward = sends if sends != receives else self._scenario.link.mode == "uplink"
        return "uplink" if upward else "downlink"

    def warn_if_mode_is_unmeant(self, path: SignalPath, time: Instants) -> None:
        warn_if_mode_is_unmeant(self._scenario.link, path, time)

    def _names(self, track: Track) -> tuple[str | None, str | None]:
        """Return the file's names for the observer and the target."""
        if track.legs != 1:
            return track.receiver, track.target
        up = self.mode(track) == "uplink"
        return (track.transmitter, track.receiver) if up else (track.receiver, track.transmitter)

    def _lander(self, track: Track) -> Lander | None:
        """Return the lander that a track names, if the scenario's target is its planet."""
        lander = find_lander(track.mission) if track.mission else None
        body = self._scenario.target.body
        if lander is None or body is None or body_itself(body_code(body)) != lander.body:
            return None
        return lander

    def _choose_target(self, names: set[str]) -> set[str]:
        """Return the names that mean the scenario's target."""
        if not names:
            return names
        target = self._setup.terminal("target")
        label = target.label.partition(" in ")[0]
        own = Designations.of(label, target.code)
        if len({squeeze(name) for name in names}) == 1 or self._is_chosen:
            _warn_if_another_body(min(names), own, label)
            return names
        words = {squeeze(label), *map(squeeze, re.split(r"[()]", label))} - {""}
        numbers = {asteroid_number(target.code), target.code} - {None}
        found = {name for name in names if squeeze(name) in words or _number_in(name) in numbers}
        if not found:
            listing = ", ".join(sorted(names)[:8])
            raise InputError(
                f"The observations are of several objects ({listing}). Choose one with --object."
            )
        return found

    def _named(self, name: str | None) -> Station | None:
        """Return the station that a name is, or that it contains, as "DSS-63-S400K" does."""
        if re.fullmatch(r"MPC \w{3}", name or ""):
            return observatory(name or "")
        antennas = set(_ANTENNA_IN_NAME.findall(name or ""))
        inside = self._setup.station(f"DSS-{antennas.pop()}") if len(antennas) == 1 else None
        return self._setup.station(name or "") or inside

    def _scenario_end(self, role: str) -> Terminal | None:
        is_network = role == "observer" and self._setup.network
        return self._setup.terminal(role) if self._setup.has(role) and not is_network else None

    def _stand_in(self, role: str, name: str) -> None:
        """Let the scenario's end stand for a name that is not known, if it can."""
        if self._stand_ins.setdefault(role, squeeze(name)) != squeeze(name):
            raise UnusableTrack(
                f"{name} is not in the catalogue, and the scenario's {role} stands for another"
            )
        own = self._scenario_end(role)
        if own is None or squeeze(name) in (role, squeeze(own.label)):
            return
        if own.earth_station and lookup_station(own.earth_station.name):
            if _ANTENNA_IN_NAME.search(name):
                raise UnusableTrack(
                    f"{name} is not in the catalogue, and is not {own.label}; give its coordinates "
                    f"as the {role}, or a kernel that holds it"
                )
            warn(
                f"The observations name {name}, which is not in the catalogue. The scenario's "
                f"{role}, {own.label}, stands for it."
            )

    def _station(self, role: str, name: str | None) -> dict[str, Station]:
        """Return the file's station for a role, or nothing to use the scenario's end."""
        if not name:
            return {}
        named = self._named(name)
        if named is None:
            self._stand_in(role, name)
            return {}
        own = self._scenario_end(role)
        own_station = own.earth_station if own else None
        if own_station and _is_same_site(own_station, named, name, role):
            return {}
        # If the scenario's station is one of the file's, then the others replace nothing.
        replaces = own is not None and not (own_station and own_station.name in self._ends)
        is_exact_name = self._setup.station(name) or name.startswith("MPC ")
        if replaces or _is_complex(name) or not is_exact_name:
            is_as_written = squeeze(name) == squeeze(named.name)
            which = named.name if is_as_written else f"{name}, read as {named.name}"
            outcome = f", which is used in place of the scenario's {role}" if replaces else ""
            warn(f"The observations name {which}{outcome}.")
        return {role: named}

    def signal(self, track: Track) -> Signal:
        mode = self.mode(track)
        (observer, target) = self._names(track)
        lander = self._lander(track)
        if target and target not in self._target and (self._is_chosen or not lander):
            raise UnusableTrack("it is of another object than the target")
        if track.target and track.mission and self._scenario.target.body and not lander:
            raise UnusableTrack(f"it is of {track.mission}, whose site on the target is not known")
        stations: dict[str, Station | Lander] = {"target": lander} if lander else {}
        stations |= self._station("observer", observer)
        if mode == "three-way":
            stations |= self._station("transmitter", track.transmitter)
        if track.bounce == "surface" and not self._setup.knows_targets_shape():
            raise UnusableTrack(
                "it is referred to the peak of the echo, and the target's shape is not known; give "
                "its diameter"
            )
        path = self._setup.path(mode, track.bounce, **stations)
        link = self._scenario.link
        if link.transponder and track.turnaround not in (None, 1):
            raise InputError(
                "The observations state a turnaround ratio, and the scenario a transponder. Leave "
                "one out."
            )
        given = track.carrier or self._carrier
        carrier, turnaround, sign = carried(link, path, given, _turnaround(track, link))
        if carrier is None and track.kind in ("frequency", "doppler"):
            raise UnusableTrack(
                "it does not give the transmitted frequency; set frequency or ramps in [link], or "
                "--frequency, and fit a bias if that is known only roughly"
            )
        spacecraft = track.spacecraft or spacecraft_number(self._setup.terminal("target").code)
        media = [
            medium
            for medium in self._media.toward(spacecraft)
            if medium.name not in track.removed_media
        ]
        return Signal(
            path,
            carrier,
            turnaround,
            tuple(media),
            wants_delay=track.kind == "delay",
            mixing_sign=sign,
        )


def _turnaround(track: Track, link: Link) -> float:
    """The scenario's ratio outranks the usual one for an ODF's bands only if it is near that."""
    given = float(link.turnaround) if "turnaround" in link.model_fields_set else None
    usual = track.band_turnaround
    if given and usual and track.spacecraft and abs(given / usual - 1) >= _SAME_BANDS:
        given = None
    return track.turnaround or given or usual or 1.0
