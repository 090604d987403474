"""The flags that stand for scenario keys, which the commands share."""

import functools
import inspect
from collections.abc import Callable
from typing import Annotated, Any, NamedTuple

import typer


class Flag(NamedTuple):
    table: str
    key: str
    metavar: str
    help: str


# A key of "" is the whole end, given as one word.
FLAGS = {
    "target": Flag("target", "", "NAME|FILE", "A body, a file, a station, or moon:18.6N,61.8E."),
    "observer": Flag(
        "observer",
        "",
        "NAME|FILE",
        "As --target, or 52.8N,6.4E,25m, a locator, MPC568, or a network: DSS-14,DSS-43 or DSN.",
    ),
    "transmitter": Flag("transmitter", "", "NAME|FILE", "As --observer; it implies three-way."),
    "id": Flag("target", "id", "ID", "A body of the target's file; for passes, a list or all."),
    "center": Flag(
        "target", "center", "BODY", "The centre of the target's table, if it lacks one."
    ),
    "frame": Flag("target", "frame", "FRAME", "Its frame, if it lacks one: icrf or ecliptic."),
    "dynamics": Flag(
        "target", "dynamics", "MODEL", "The target's: kepler, precessing, geodesic or n-body."
    ),
    "bounce": Flag(
        "target", "bounce", "PLACE", "An echo's reflection point: centre (default) or surface."
    ),
    "diameter": Flag("target", "diameter", "LENGTH", "The target's, for --bounce surface."),
    "rotation_period": Flag(
        "target", "rotation_period", "DURATION", "The target's, for the Doppler spread."
    ),
    "start": Flag("arc", "start", "TIME", "The first time, or now."),
    "stop": Flag("arc", "stop", "TIME", "The last time."),
    "duration": Flag("arc", "duration", "DURATION", "In place of --stop, such as 6h."),
    "step": Flag("arc", "step", "DURATION", "Time between epochs, such as 60s."),
    "scale": Flag("arc", "scale", "SCALE", "utc (default), tai, tt or tdb."),
    "tag": Flag("arc", "tag", "EVENT", "What the times name: reception (default) or transmission."),
    "mode": Flag("link", "mode", "MODE", "two-way (default), downlink, uplink or three-way."),
    "frequency": Flag("link", "frequency", "FREQUENCY", "Transmitted frequency, such as 8.4GHz."),
    "ramps": Flag("link", "ramps", "FILE", "Transmitted frequency as a table of ramps."),
    "receive": Flag("link", "receive", "FREQUENCY", "What is to be heard; gives what to send."),
    "min_elevation": Flag("link", "min_elevation", "ANGLE", "The stations' elevation mask."),
    "turnaround": Flag(
        "link", "turnaround", "RATIO", "The turnaround ratio, such as 880/749 or X/Ka."
    ),
    "transponder": Flag(
        "link", "transponder", "UP:DOWN", "A linear one's centres; add :inverting if it inverts."
    ),
    "count_time": Flag(
        "link", "count_time", "DURATION", "Give means over Doppler counts this long."
    ),
    "field": Flag("model", "field", "FIELD", "solar-system or schwarzschild."),
    "alpha": Flag("model", "alpha", "NUMBER", "Add an identification: 1 is r, and 0 is rho."),
    "mechanics": Flag(
        "model", "mechanics", "LAW", "The planets': harmonic, standard, precessing or newton."
    ),
    "media": Flag("model", "media", "LIST", "troposphere, corona, both with a comma, or none."),
}

Changes = dict[str, Any]
Command = Callable[..., None]


def _end(word: str) -> dict[str, Any]:
    from pipeline.scenario.ends import end_from_word

    return end_from_word(word)


# Flags of [model] that take no single word: their parameters, keys and types.
_MODEL_FLAGS: dict[str, tuple[str, Any]] = {
    "kernel": (
        "kernels",
        Annotated[
            list[str] | None,
            typer.Option("--kernel", metavar="FILE", help="An SPK or PCK file; may be repeated."),
        ],
    ),
    "calibration": (
        "calibrations",
        Annotated[
            list[str] | None,
            typer.Option(
                "--calibration", metavar="FILE", help="A DSN media file; may be repeated."
            ),
        ],
    ),
    "tides": (
        "tides",
        Annotated[
            bool | None,
            typer.Option("--tides/--no-tides", help="Displace sites by the solid tide."),
        ],
    ),
}


def _changes(given: dict[str, Any]) -> Changes:
    values = {name: given.get(name) for name in FLAGS}
    model = {key: given.get(name) for name, (key, _) in _MODEL_FLAGS.items()}
    model = {key: value for key, value in model.items() if value not in (None, [], ())}
    changes: Changes = {"model": model} if model else {}
    if values["transmitter"]:
        changes["link"] = {"mode": "three-way"}
    for name, value in values.items():
        if value is None:
            continue
        flag = FLAGS[name]
        table = changes.setdefault(flag.table, {})
        if flag.key == "media":
            media = value.replace(",", " ").split()
            table["media"] = [] if media == ["none"] else media
        elif flag.key:
            table[flag.key] = value
        else:
            table.update(_end(value))
    return changes


def _flag_parameters() -> list[inspect.Parameter]:
    """Return the flags as the parameters of a function, which is where Typer looks for them."""
    hints: dict[str, Any] = {}
    for name, flag in FLAGS.items():
        option = typer.Option(f"--{name.replace('_', '-')}", metavar=flag.metavar, help=flag.help)
        hints[name] = Annotated[str | None, option]
    for name, (_, hint) in _MODEL_FLAGS.items():
        hints[name] = hint
    return [
        inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=hint)
        for name, hint in hints.items()
    ]


def with_flags(
    name: str, flags: list[inspect.Parameter], gather: Callable[[dict[str, Any]], Any] = dict
) -> Callable[[Command], Command]:
    """Give a command some flags in place of its parameter `name`, which gets them gathered."""

    def decorate(command: Command) -> Command:
        @functools.wraps(command)
        def wrapper(**arguments: Any) -> None:
            values = {flag.name: arguments.pop(flag.name) for flag in flags}
            command(**{name: gather(values)}, **arguments)

        own = inspect.signature(command).parameters.values()
        parameters = [*(parameter for parameter in own if parameter.name != name), *flags]
        wrapper.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        wrapper.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
        return wrapper

    return decorate


def with_scenario_flags(*left_out: str) -> Callable[[Command], Command]:
    """Give a command the flags in place of its parameter `changes`."""
    flags = [flag for flag in _flag_parameters() if flag.name not in left_out]
    return with_flags("changes", flags, _changes)
