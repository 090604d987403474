"""The optional files of a command that gives a verdict: documents and a figure."""

from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from orbits.errors import InputError
from pipeline.cli.console.terminal import say
from pipeline.export.atomic import check_outputs, write_whole

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_FIGURE_SUFFIXES = (".png", ".svg", ".pdf")


class Document(NamedTuple):
    path: Path | None
    suffixes: tuple[str, ...]


class Outputs:
    """Checks the names when made, before any work is done."""

    def __init__(
        self, documents: Sequence[Document], plot: Path | None, inputs: Iterable[Path]
    ) -> None:
        check_outputs([*(document.path for document in documents), plot], inputs)
        named = [(path, (*suffixes, "")) for path, suffixes in documents]
        for path, allowed in (*named, (plot, _FIGURE_SUFFIXES)):
            if path and path.suffix.lower() not in allowed:
                raise InputError(
                    f"The name {path.name} must end in {' or '.join(filter(None, allowed))}."
                )
        self._paths = [document.path for document in documents]
        self._plot = plot

    def write(
        self, texts: Sequence[Callable[[], str]], figure: Callable[[], "Figure"] | None = None
    ) -> None:
        files = {
            path: text().encode() for path, text in zip(self._paths, texts, strict=True) if path
        }
        if self._plot and figure:
            from pipeline.reporting.plotting import render

            files[self._plot] = render(figure(), self._plot.suffix.lower()[1:])
        write_whole(files)
        for path in files:
            say(f"Wrote {path}.")
