"""The optional files of compare and residuals: one document and one figure."""

from collections.abc import Callable, Iterable
from pathlib import Path
from typing import TYPE_CHECKING

from orbits.errors import InputError
from pipeline.cli.terminal import say
from pipeline.export.atomic import check_outputs, write_whole

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_FIGURE_SUFFIXES = (".png", ".svg", ".pdf")


class Outputs:
    """Checks the names when made, before any work is done."""

    def __init__(
        self,
        document: Path | None,
        suffixes: tuple[str, ...],
        plot: Path | None,
        inputs: Iterable[Path],
    ) -> None:
        check_outputs([document, plot], inputs)
        for path, allowed in ((document, (*suffixes, "")), (plot, _FIGURE_SUFFIXES)):
            if path and path.suffix.lower() not in allowed:
                raise InputError(
                    f"The name {path.name} must end in {' or '.join(filter(None, allowed))}."
                )
        self._document, self._plot = document, plot

    def write(self, text: Callable[[], str], figure: Callable[[], "Figure"]) -> None:
        files = {self._document: text().encode()} if self._document else {}
        if self._plot:
            from pipeline.reporting.plotting import render

            files[self._plot] = render(figure(), self._plot.suffix.lower()[1:])
        write_whole(files)
        for path in files:
            say(f"Wrote {path}.")
