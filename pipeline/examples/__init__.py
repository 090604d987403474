"""The scenarios that come with the package."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from pipeline.scenario.sections import Scenario

_FOLDER = Path(__file__).parent


def example_names() -> list[str]:
    """Return the names of the packaged scenarios.

    Returns
    -------
    list of str
        Those that `load_example` takes.

    Examples
    --------
    >>> import pipeline
    >>> "report-probe" in pipeline.example_names()
    True
    """
    return sorted(path.stem for path in _FOLDER.glob("*.toml"))


def example_path(name: str) -> Path:
    """Return an example's file, by its name or a word of it."""
    names = example_names()
    wanted = name.lower().removesuffix(".toml")
    found = [name for name in names if wanted == name or wanted in name.split("-")]
    if len(found) != 1:
        from orbits.errors import InputError, suggestion

        raise InputError(
            f"There is no example {name!r}.{suggestion(name, names)} They are {', '.join(names)}."
        )
    return _FOLDER / f"{found[0]}.toml"


def load_example(name: str, **changes: Any) -> "Scenario":
    """Return a packaged scenario.

    Parameters
    ----------
    name : str
        One of `example_names`.
    **changes
        Laid over it as in `Scenario.replace`.

    Returns
    -------
    Scenario
        Ready for `predict`.

    Examples
    --------
    >>> import pipeline
    >>> pipeline.load_example("venus-radar", arc__step="5 min").arc.step
    300.0
    """
    from pipeline.scenario.toml_file import load_scenario

    return load_scenario(example_path(name), **changes)
