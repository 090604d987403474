"""A comparison's tables as text cells, for the terminal and the report alike."""

from typing import Any

from pipeline.comparison.verdict import TABLE_WORDS, Visibility
from pipeline.reporting.text_table import Table

_FREQUENCY_UNITS = {"ratio": "ratio", "mm_s": "mm/s", "hz": "Hz"}
_TO_THE_HOUR = len("2000-01-01T12")
_TO_THE_MINUTE = len("2000-01-01T12:00")


def _short_time(label: str, summary: dict[str, Any]) -> str:
    """Shorten a time to what tells epochs of this arc apart."""
    if summary["start"][:_TO_THE_HOUR] == summary["stop"][:_TO_THE_HOUR]:
        return label
    return label[:_TO_THE_MINUTE].replace("T", " ")


def _units(summary: dict[str, Any]) -> dict[str, str]:
    """A link with no frequency has no sizes in hertz."""
    any_pair = summary["pairs"]["r-rho"]
    return {key: unit for key, unit in _FREQUENCY_UNITS.items() if f"peak_{key}" in any_pair}


def _peak_table(summary: dict[str, Any]) -> Table:
    units = _units(summary)
    when = f"when ({summary['time_scale'].upper()})"
    rows = [
        [
            name,
            *(f"{pair[f'peak_{key}']:.3g}" for key in units),
            _short_time(pair["peak_time"], summary),
            f"{pair['peak_delay_s']:.3g}",
            _short_time(pair["peak_delay_time"], summary),
        ]
        for name, pair in summary["pairs"].items()
    ]
    return Table("Peak difference", ["pair", *units.values(), when, "delay (s)", when], rows)


def _rms_table(summary: dict[str, Any]) -> Table:
    units = _units(summary) | {"delay_s": "delay (s)"}
    rows = [
        [name, *(f"{pair[f'rms_{key}']:.3g}" for key in units)]
        for name, pair in summary["pairs"].items()
    ]
    return Table("RMS difference", ["pair", *units.values()], rows)


def _snr_table(summary: dict[str, Any]) -> Table:
    title = (
        f"Signal-to-noise, for an Allan deviation of {summary['allan_deviation']:g} at "
        f"{summary['allan_time_s']:g} s, over {summary['usable_epochs']} usable epochs"
    )
    headings = ["pair", "as is", "less bias and drift", "less orbit fit too", "verdict"]
    rows = [
        [
            name,
            f"{pair['snr']:.3g}",
            f"{pair['snr_without_bias_and_drift']:.3g}",
            f"{pair['snr_after_orbit_fit']:.3g}",
            TABLE_WORDS[Visibility(pair["verdict"])],
        ]
        for name, pair in summary["pairs"].items()
    ]
    return Table(title, headings, rows)


def _window_table(summary: dict[str, Any]) -> Table:
    headings = ["pair", "kind", f"from ({summary['time_scale'].upper()})", "to", "peak ratio"]
    rows = []
    for name in ("r-rho", "rho-flat"):
        for kind in ("best", "quiet"):
            for window in summary["pairs"][name][f"{kind}_windows"]:
                start = _short_time(window["start"], summary)
                stop = _short_time(window["stop"], summary)
                rows.append([name, kind, start, stop, f"{window['peak']:.3g}"])
    return Table("Windows: best to observe in, quiet to fix the orbit in", headings, rows)


def comparison_tables(summary: dict[str, Any]) -> list[Table]:
    return [_peak_table(summary), _rms_table(summary), _snr_table(summary), _window_table(summary)]
