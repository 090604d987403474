"""From the words of --solve to the parts of the model that they name."""

import re
from collections.abc import Collection, Iterable, Iterator

from orbits.dynamics.forces.central_body import GM
from orbits.dynamics.gravity.coefficients import Coefficient, coefficients_to
from orbits.errors import InputError
from orbits.reading.text import squeeze
from orbits.time.scales import Times
from pipeline.estimation.observations.observation_set import ObservationSet
from pipeline.estimation.parameters.biases import OFFSET_WORDS, PASS_CORONA, biases
from pipeline.estimation.parameters.orbit import FittedOrbit, force_words
from pipeline.estimation.parameters.planets import PLANET_WORDS, FittedPlanets, named_landers
from pipeline.estimation.parameters.sgp4_elements import FittedElements
from pipeline.estimation.parameters.signal import Alpha, Gamma, MediumScale, PassCoronas
from pipeline.estimation.parameters.site import SITE, FittedSite
from pipeline.estimation.parameters.solve_for import SolveFor
from pipeline.link.geometry.path import ALPHA, GAMMA
from pipeline.link.media import MEDIA
from pipeline.link.media.corona import Corona
from pipeline.prediction.covariance.planet_partials import PLANETS, RELATIVITY
from pipeline.prediction.covariance.state_partials import BURNS
from pipeline.prediction.setup.link_setup import LinkSetup
from pipeline.scenario.sections import Scenario
from pipeline.scenario.values import choice, words

SCALED_MEDIA = [name for name, medium in MEDIA.items() if medium.parameter]
LINEAR_WORDS = [*OFFSET_WORDS, GAMMA.key, ALPHA.key, *SCALED_MEDIA, PASS_CORONA]
"""Those that move no end, which `residuals` takes too."""
_OTHER_WORDS = ["observer-state", SITE, *PLANET_WORDS, *LINEAR_WORDS]
FIT_WORDS = ["state", *force_words(), GM.key, *_OTHER_WORDS]
"""Any coefficient's name is one too, and so is "degree4" for all the coefficients to degree 4."""
_TO_DEGREE = re.compile(r"degree(\d{1,9})")
_MAX_FITTED_DEGREE = 30


def _harmonic_words(word: str) -> list[str]:
    if place := Coefficient.named(word):
        return [place.name]
    if not (to_degree := _TO_DEGREE.fullmatch(squeeze(word))):
        return []
    if not 2 <= int(to_degree[1]) <= _MAX_FITTED_DEGREE:
        raise InputError(f"{word}: the degree of a whole field is 2 to {_MAX_FITTED_DEGREE}.")
    return [place.name for place in coefficients_to(int(to_degree[1]))]


def read_words(solve: str | Iterable[str], scenario: Scenario) -> set[str]:
    """Read words as --solve takes them, which include the names of the target's custom forces."""
    dynamics = scenario.target.dynamics
    custom = [force.name for force in (dynamics and dynamics.forces) or ()]
    if taken := [name for name in custom if squeeze(name) in map(squeeze, FIT_WORDS)]:
        raise InputError(f"{taken[0]} is the name of another parameter. Rename the force.")
    read = choice(*FIT_WORDS, *custom, maneuvers=BURNS)
    found: set[str] = set()
    for word in map(str, words(solve)):
        found.update((word not in custom and _harmonic_words(word)) or [read(word)])
    return found


def solve_words(solve: str | Iterable[str], scenario: Scenario) -> set[str]:
    found = read_words(solve, scenario)
    if not found:
        raise InputError("name something to solve for, such as state.")
    if PLANETS not in found and (lone := sorted(found & set(PLANET_WORDS))):
        raise InputError(f"{lone[0]} acts on the planets' orbits, so solve for planets too.")
    return found


def fitted_media(solve_for: Collection[str]) -> list[str]:
    of_passes = [Corona.name] if PASS_CORONA in solve_for else []
    return [name for name in SCALED_MEDIA if name in (*solve_for, *of_passes)]


def _of_the_ends(setup: LinkSetup, solve_for: Collection[str]) -> Collection[str]:
    """With the planets, `relativity` is theirs, and the target's only if that is integrated."""
    motion = setup.motion("target") if PLANETS in solve_for else None
    if PLANETS not in solve_for or (motion and motion.propagator == "n-body"):
        return solve_for
    return [word for word in solve_for if word != RELATIVITY.key]


def moves_target(setup: LinkSetup, solve_for: Collection[str]) -> bool:
    return any(word not in _OTHER_WORDS for word in _of_the_ends(setup, solve_for))


def fitted_orbits(setup: LinkSetup, solve_for: Collection[str]) -> list[str]:
    """Return the roles of the ends whose initial conditions are solved for."""
    roles = ["target"] if moves_target(setup, solve_for) and not setup.element_set("target") else []
    return [*roles, "observer"] if "observer-state" in solve_for else roles


def model_parts(
    given: Scenario,
    setup: LinkSetup,
    observations: ObservationSet,
    solve_for: Collection[str],
    middle: Times,
    bias_epoch: Times | None = None,
) -> Iterator[SolveFor]:
    """Yield them in the order of the results. `middle` is that of the fitted observations."""
    for role in fitted_orbits(setup, solve_for):
        yield FittedOrbit(setup, role, _of_the_ends(setup, solve_for), getattr(given, role))
    if moves_target(setup, solve_for) and setup.element_set("target"):
        yield FittedElements(setup, middle, _of_the_ends(setup, solve_for))
    if SITE in solve_for:
        landers: list[SolveFor] = [*named_landers(setup, observations)]
        yield from landers or [FittedSite(setup)]
    if PLANETS in solve_for:
        yield FittedPlanets(setup, solve_for)
    elif setup.planets and GAMMA.key in solve_for:  # it moves planets that are corrected already
        yield FittedPlanets(setup, [GAMMA.key])
    if GAMMA.key in solve_for:
        yield Gamma(given)
    if ALPHA.key in solve_for:
        yield Alpha(given)
    for name in fitted_media(solve_for):
        scale = MediumScale(MEDIA[name], observations)
        is_by_pass = name == Corona.name and PASS_CORONA in solve_for
        yield PassCoronas(scale.parameters[0], observations) if is_by_pass else scale
    epoch = bias_epoch.to(observations.times.scale) if bias_epoch else observations.middle
    yield from biases(observations, solve_for, epoch, by_mission=PLANETS in solve_for)
