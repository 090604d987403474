"""Print the summary of `residuals` or `fit`."""

from pipeline.cli.console.terminal import print_paragraph, print_table, printable
from pipeline.estimation.rank import RankingSummary
from pipeline.estimation.results import tables
from pipeline.estimation.results.records import Summary

_CORRELATIONS_LISTED = 6
_LINKS_LISTED = 4
_CANDIDATES_LISTED = 10


def _print_parameters(summary: Summary) -> None:
    rho = summary.models["rho"]
    if rho.fit:
        print_table(*tables.parameter_table(summary))
    if strong := rho.correlations:
        listed = [
            f"{' with '.join(correlation.between)} {correlation.correlation:+.4f}"
            for correlation in strong
        ]
        more = len(listed) - _CORRELATIONS_LISTED
        ending = f"; and {more} more in --json." if more > 0 else "."
        print_paragraph(f"Strong correlations: {'; '.join(listed[:_CORRELATIONS_LISTED])}{ending}")
    if summary.considered:
        print_table(*tables.considered_table(summary.considered))


def print_summary(summary: Summary) -> None:
    links = summary.links
    for link in links[:_LINKS_LISTED]:
        print(printable(link))
    if len(links) > _LINKS_LISTED:
        print(f"and {len(links) - _LINKS_LISTED} more links")
    used = " and ".join(f"{count} in {unit}" for unit, count in summary.rows_used.items())
    print(
        f"Observations used: {used}. Not used: {summary.rows_skipped}. Outliers among those: "
        f"{summary.outliers}. Passes: {summary.passes}."
    )
    print_table(*tables.model_table("Residuals", summary.models))
    print_table(*tables.link_table(summary))
    _print_parameters(summary)
    for table in tables.arc_tables(summary):
        print_table(*table)
    if summary.hold_out:
        print_table(*tables.hold_out_table(summary.hold_out))
    notes = [summary.caveat]
    if summary.weights:
        notes.append("Each pass is weighted by its own scatter.")
    elif summary.sigma_from_scatter:
        notes.append("No sigma was given, so the best model's scatter stands in for it.")
    if summary.arcs:
        notes.append(
            "An arc whose residuals are not white noise of the stated size has less weight. The "
            "uncertainties are those of a jackknife over arcs, where the arcs disagree. Each arc's "
            "own parameters are in --json and --report."
        )
    elif summary.inflation > 1:
        notes.append(
            "The residuals are not white noise of the stated size, so the uncertainties are those "
            "of a jackknife over passes, or of noise that passes share, where that is greater."
        )
    print_paragraph(summary.verdict)
    print_paragraph(" ".join(notes))


def print_ranking(summary: RankingSummary) -> None:
    candidates = summary.candidates
    print(
        f"Observations used: {summary.rows_used}. Outliers: {summary.outliers}. Passes: "
        f"{summary.passes}. Candidates: {len(candidates)}."
    )
    rows = [
        [
            candidate.target,
            candidate.target_id,
            f"{candidate.rms_hz:.1f}",
            f"{candidate.bias_hz:.1f}",
            "" if candidate.delta_chi2 is None else f"{candidate.delta_chi2:.4g}",
            str(candidate.rows_below_horizon or ""),
        ]
        for candidate in candidates[:_CANDIDATES_LISTED]
    ]
    headings = ["target", "id", "RMS (Hz)", "bias (Hz)", "Δχ²", "observations below the horizon"]
    print_table("The nearest", headings, rows)
    print_paragraph(summary.verdict)
    print_paragraph(summary.caveat)
