"""Keep the set-up of a link between named stations and bodies, for its next arc.

A set-up that reads any file, or holds a caller's object, is built afresh. So a changed file is
always noticed.
"""

import collections
import threading
import weakref
from collections.abc import Hashable

import numpy as np

from orbits.errors import InputError, muted_warnings, recording_warnings, warn
from orbits.time.instants import DAY_S, Instants
from pipeline.link.reception.signal import Signal
from pipeline.link.reception.warnings import CHECKED_EPOCHS, warn_of_link
from pipeline.prediction.setup.link_setup import LinkSetup
from pipeline.scenario.sections import Scenario
from pipeline.scenario.values import Section

_MAX_KEPT = 16
_NAMING_KEYS = {"body", "station"}
_FILELESS_MODEL_KEYS = {"field", "media", "tides", "alpha", "gamma"}
_CHECKED_AT_ONCE_S = 64 * DAY_S
_LOCK = threading.Lock()
_KEPT: collections.OrderedDict[Hashable, LinkSetup] = collections.OrderedDict()

# For each that is kept, whether the link has nothing to be warned of, in each span that is checked.
_IS_QUIET: weakref.WeakKeyDictionary[LinkSetup, dict[float, bool]] = weakref.WeakKeyDictionary()


def _given(section: Section | None) -> dict[str, object]:
    return {key: getattr(section, key) for key in section.model_fields_set} if section else {}


def _key(scenario: Scenario) -> Hashable | None:
    ends = list(map(_given, (scenario.observer, scenario.target, scenario.transmitter)))
    model = _given(scenario.model)
    are_names = all(
        key in _NAMING_KEYS and isinstance(value, str | int)
        for end in ends
        for key, value in end.items()
    )
    is_plain = model.keys() <= _FILELESS_MODEL_KEYS and not (scenario.planets or scenario.landers)
    if not (are_names and is_plain):
        return None
    return repr([ends, model]), scenario.link.mode, scenario.arc.time_scale


def setup_of(scenario: Scenario) -> LinkSetup:
    key = _key(scenario)
    if key is None:
        return LinkSetup(scenario)
    with _LOCK:
        if key in _KEPT:
            _KEPT.move_to_end(key)
            return _KEPT[key]
    with recording_warnings() as said, muted_warnings():
        earlier = len(said)
        setup = LinkSetup(scenario)
        if not setup.network:
            setup.path(scenario.link.mode)
    for message in said[earlier:]:
        warn(message)
    if not (said or setup.network):  # a later run would lose the warnings
        with _LOCK:
            _KEPT[key] = setup
            _IS_QUIET[setup] = {}
            if len(_KEPT) > _MAX_KEPT:
                _KEPT.popitem(last=False)
    return setup


def _is_quiet(signal: Signal, start_s: float) -> bool:
    """The span is widened by a day, for the counts at its ends."""
    seconds = np.linspace(start_s - DAY_S, start_s + _CHECKED_AT_ONCE_S + DAY_S, CHECKED_EPOCHS)
    with recording_warnings() as said, muted_warnings():
        try:
            sample = Instants.from_seconds(seconds)
            warn_of_link(signal, sample, None, lambda windows: np.ones(len(windows), bool))
        except InputError:
            return False
    return not said


def needs_no_warning(setup: LinkSetup, signal: Signal, received: Instants, count_s: float) -> bool:
    """Return whether a kept link is known to be sound in the weeks round these times."""
    known = _IS_QUIET.get(setup)
    first, last = (edge // _CHECKED_AT_ONCE_S for edge in received.span)
    if known is None or first != last or count_s > DAY_S:
        return False
    if first not in known:
        known[first] = _is_quiet(signal, first * _CHECKED_AT_ONCE_S)
    return known[first]
