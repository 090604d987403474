"""The words that say what to solve for."""

from pipeline.estimation.parameters.biases import OFFSET_WORDS
from pipeline.estimation.parameters.orbit import force_words
from pipeline.estimation.parameters.signal import signal_parameters
from pipeline.estimation.parameters.site import SITE


def linear_words() -> list[str]:
    """Return those that move no orbit, which `residuals` takes too."""
    return [*OFFSET_WORDS, *signal_parameters()]


def target_words() -> list[str]:
    """Return those that move the target's orbit."""
    return ["state", *force_words()]


def fit_words() -> list[str]:
    return [*target_words(), "observer-state", SITE, *linear_words()]
