"""Write the reference from the docstrings and the command's help, into `docs/generated`."""

import importlib
import inspect
import re
import shutil
from pathlib import Path
from typing import Any

import typer
from sphinx.application import Sphinx

import orbits
from pipeline.cli.app import app as command_line

_PACKAGES = ("pipeline", "orbits", "relativity")
_FOLDER = "generated"


def _heading(text: str) -> str:
    return f"{text}\n{'=' * len(text)}\n\n"


def _methods(kind: type) -> list[str]:
    """Return the public ones, which are those with a numpydoc docstring of the project's own."""
    return [
        name
        for name, member in inspect.getmembers(kind, inspect.isroutine)
        if not name.startswith("_")
        and (getattr(member, "__module__", None) or "").partition(".")[0] in _PACKAGES
        and "\n---" in (inspect.getdoc(member) or "")
    ]


def _page_of(package: str, name: str, member: Any) -> str:
    text = _heading(f"{package}.{name}") + f".. currentmodule:: {package}\n\n"
    if not inspect.isclass(member):
        return text + f".. autofunction:: {name}\n"
    if package != "orbits" and getattr(orbits, name, None) is member:
        return text + f".. class:: {name}\n\n   The same class as :class:`orbits.{name}`.\n"
    methods = "".join(f"\n   .. automethod:: {method}\n" for method in _methods(member))
    # A result is made by a function, so its constructor is of no use to a caller.
    is_result = any(field.startswith("_") for field in getattr(member, "__dataclass_fields__", ()))
    return text + f".. autoclass:: {name}{'()' if is_result else ''}\n{methods}"


def _write_package(folder: Path, package: str) -> None:
    module = importlib.import_module(package)
    members = {name: getattr(module, name) for name in module.__all__}
    text = _heading(f"The {package} package") + f".. automodule:: {package}\n\n"
    for title, is_kind in (("Functions", inspect.isroutine), ("Classes", inspect.isclass)):
        names = [name for name, member in members.items() if is_kind(member)]
        text += f".. rubric:: {title}\n\n.. list-table::\n\n"
        for name in names:
            summary = (inspect.getdoc(members[name]) or "").partition("\n")[0]
            text += f"   * - :obj:`{name}`\n     - {summary}\n"
        text += "\n.. toctree::\n   :hidden:\n\n"
        for name in names:
            # `fit` and `Fit` would be one file where letter case is ignored.
            stem = f"{package}.{name}" + ("-class" if title == "Classes" else "")
            (folder / f"{stem}.rst").write_text(_page_of(package, name, members.pop(name)), "utf-8")
            text += f"   {name} <{stem}>\n"
        text += "\n"
    if members:
        text += ".. rubric:: Constants\n\n"
    text += "".join(f".. data:: {name}\n   :value: {own!r}\n\n" for name, own in members.items())
    (folder / f"{package}.rst").write_text(text, "utf-8")


def _literal(text: str) -> str:
    return re.sub(r"([|*_<\[$])", r"\\\1", text)


def _command_page(name: str, command: Any) -> str:
    context = typer.Context(command, info_name=name)
    command.get_help(context)  # this fills in the lists of words
    arguments = [own.metavar or own.name.upper() for own in command.params if _is_argument(own)]
    usage = " ".join(["orbit-doppler", name, *arguments, "[OPTIONS]"])
    lines = [f"# orbit-doppler {name}", "", command.help, "", f"```text\n{usage}\n```", ""]
    lines += ["| Argument | Meaning |", "|---|---|"]
    for own in command.params:
        if _is_argument(own):
            lines.append(f"| `{own.metavar or own.name.upper()}` | {_literal(own.help or '')} |")
        elif record := own.get_help_record(context):
            lines.append(f"| `{record[0].replace('|', ' or ')}` | {_literal(record[1])} |")
    return "\n".join(lines) + "\n"


def _is_argument(parameter: Any) -> bool:
    return bool(parameter.param_type_name == "argument")


def _write_commands(folder: Path) -> None:
    commands = typer.main.get_command(command_line).commands
    rows = ["| Command | Purpose |", "|---|---|"]
    for name, command in commands.items():
        (folder / f"command-{name}.md").write_text(_command_page(name, command), "utf-8")
        rows.append(f"| [{name}](command-{name}.md) | {command.help.splitlines()[0]} |")
    pages = [f"{name} <command-{name}>" for name in commands]
    lines = ["# The command", "", *rows, "", "```{toctree}", ":hidden:", "", *pages, "```", ""]
    (folder / "command.md").write_text("\n".join(lines), "utf-8")


def _generate(app: Sphinx) -> None:
    folder = Path(app.srcdir, _FOLDER)
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir()
    _write_commands(folder)
    for package in _PACKAGES:
        _write_package(folder, package)


def _list_in_the_index(app: Sphinx, name: str, source: list[str]) -> None:
    if name == "index":
        pages = ["command.md", *(f"{package}.rst" for package in _PACKAGES)]
        links = [f"- []({_FOLDER}/{page})" for page in pages]
        source[0] = source[0].replace("<!-- generated -->", "\n".join(links))


def setup(app: Sphinx) -> None:
    app.connect("builder-inited", _generate)
    app.connect("source-read", _list_in_the_index, priority=400)  # before the sidebar is made
