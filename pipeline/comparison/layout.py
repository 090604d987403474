"""A comparison's tables as text cells, for the terminal and the report alike."""

from typing import Any

from pipeline.reporting.text_table import Table


def _minute(label: str, summary: dict[str, Any]) -> str:
    """Shorten a time to what tells epochs of this arc apart."""
    return label[:16].replace("T", " ") if summary["start"][:13] != summary["stop"][:13] else label


def comparison_tables(summary: dict[str, Any]) -> list[Table]:
    pairs = summary["pairs"]
    scale = summary["time_scale"].upper()
    units = {"ratio": "ratio", "mm_s": "mm/s", "hz": "Hz", "delay_s": "delay (s)"}
    shown = {key: unit for key, unit in units.items() if f"peak_{key}" in pairs["r-rho"]}

    def sizes(pair: dict[str, Any], size: str) -> list[str]:
        return [f"{pair[f'{size}_{key}']:.3g}" for key in shown]

    def span(window: dict[str, Any]) -> list[str]:
        return [_minute(window[end], summary) for end in ("start", "stop")]

    noise = f"{summary['allan_deviation']:g} at {summary['allan_time_s']:g} s"
    return [
        Table(
            "Peak difference",
            ["pair", *list(shown.values())[:-1], f"when ({scale})", "delay (s)", f"when ({scale})"],
            [
                [
                    name,
                    *sizes(pair, "peak")[:-1],
                    _minute(pair["peak_time"], summary),
                    sizes(pair, "peak")[-1],
                    _minute(pair["peak_delay_time"], summary),
                ]
                for name, pair in pairs.items()
            ],
        ),
        Table(
            "RMS difference",
            ["pair", *shown.values()],
            [[name, *sizes(pair, "rms")] for name, pair in pairs.items()],
        ),
        Table(
            f"Signal-to-noise, for an Allan deviation of {noise}, over {summary['usable_epochs']} "
            "usable epochs",
            ["pair", "as is", "less bias and drift", "less orbit fit too", "verdict"],
            [
                [
                    name,
                    f"{pair['snr']:.3g}",
                    f"{pair['snr_without_bias_and_drift']:.3g}",
                    f"{pair['snr_after_orbit_fit']:.3g}",
                    pair["verdict"],
                ]
                for name, pair in pairs.items()
            ],
        ),
        Table(
            "Windows: best to observe in, quiet to fix the orbit in",
            ["pair", "kind", f"from ({scale})", "to", "peak ratio"],
            [
                [name, kind, *span(window), f"{window['peak']:.3g}"]
                for name in ("r-rho", "rho-flat")
                for kind in ("best", "quiet")
                for window in pairs[name][f"{kind}_windows"]
            ],
        ),
    ]
