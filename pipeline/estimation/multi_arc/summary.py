"""The arcs' reports and the shared solution as one summary, with its verdict."""

import collections
import itertools
import re
import statistics
from collections.abc import Collection, Iterable, Iterator, Sequence

import numpy as np
import pandas as pd

from orbits.dynamics.initial_conditions import local_axes
from orbits.errors import warn
from orbits.time.instants import Instants
from orbits.time.scales import Times
from pipeline.estimation.diagnostics.model_selection import (
    BAD_FIT,
    HOPELESS,
    Misfit,
    Verdict,
    Witnesses,
    by_alpha,
    compared,
    listed,
)
from pipeline.estimation.multi_arc.driver import Joint, Outcome, report_of
from pipeline.estimation.multi_arc.elimination import JointSolution
from pipeline.estimation.multi_arc.records import Job
from pipeline.estimation.results import records
from pipeline.estimation.results.summary import consider_sentence, effects_on, model_result
from pipeline.estimation.solver.linear_step import Step
from pipeline.link.geometry.path import ALPHA
from pipeline.tracking_data.tracks import Skipped, merged_skips

_M_PER_KM = 1e3
# A label is cut to the second, which a whole second must not fall short of.
_ROUNDING_S = 1e-3
_NUMBER = re.compile(r"[-+]?\d[\d.:eT+-]*( mm/s| m/s)?")


def _pooled_rms(counts: Sequence[int], sizes: Iterable[float]) -> float:
    return float(np.sqrt(np.average(np.square(list(sizes)), weights=counts)))


def _rms_by_unit(summaries: Sequence[records.Summary], model: str) -> records.ByUnit:
    found = records.ByUnit()
    for unit in dict.fromkeys(unit for own in summaries for unit in own.models[model].rms):
        having = [own for own in summaries if unit in own.models[model].rms]
        counts = [own.rows_used[unit] for own in having]
        found[unit] = _pooled_rms(counts, (own.models[model].rms[unit] for own in having))
    return found


def _by_link(summaries: Sequence[records.Summary]) -> Iterator[records.LinkResiduals]:
    routes: dict[tuple[str, ...], list[records.LinkResiduals]] = {}
    for link in itertools.chain(*(summary.by_link for summary in summaries)):
        routes.setdefault(link[:4], []).append(link)
    for parts in routes.values():
        counts = [part.rows for part in parts]
        sizes = {
            model: _pooled_rms(counts, (part.rms[model] for part in parts))
            for model in parts[0].rms
        }
        passes = sum(part.passes for part in parts)
        yield parts[0]._replace(rows=sum(counts), passes=passes, rms=sizes)


def _label(seconds: float, scale: str) -> str:
    return Times.from_tdb(Instants.from_seconds(seconds + _ROUNDING_S), scale).iso(0)[0]


def _span(job: Job, scale: str) -> tuple[str, str]:
    return _label(job.span_s[0], scale), _label(job.span_s[1], scale)


def _arc_fits(outcome: Outcome, model: str) -> Iterator[records.ArcFit]:
    solution = outcome.joint.solutions[model]
    sizes = [parameter.unit_size for parameter in solution.parameters]
    names = [parameter.name for parameter in solution.parameters]
    without = (solution.values + solution.moves_without_each_arc()) / sizes
    for (number, arc), values in zip(outcome.arcs.items(), without.tolist(), strict=True):
        result = report_of(arc).summary.models[model]
        shared = {parameter.name for parameter in arc.parameters if parameter.is_shared}
        own = {name: value for name, value in result.fit.items() if name not in shared}
        yield records.ArcFit(
            arc=number,
            rms=result.rms,
            chi2=result.chi2,
            degrees_of_freedom=result.degrees_of_freedom,
            fit=own,
            held=result.held,
            shared_without=dict(zip(names, values, strict=True)) if len(without) > 1 else {},
        )


def _arc_checks(solution: JointSolution) -> dict[str, records.ArcCheck]:
    moves = solution.moves_without_each_arc()
    if len(moves) < 2:
        return {}
    jackknife = np.linalg.norm(moves, axis=0) * np.sqrt(1 - 1 / len(moves))
    formal = np.linalg.norm(solution.step.to_parameters, axis=1)
    return {
        parameter.name: records.ArcCheck(
            float(formal[at] / parameter.unit_size), float(jackknife[at] / parameter.unit_size)
        )
        for at, parameter in enumerate(solution.parameters)
    }


def _arcs(
    outcome: Outcome, fits: Sequence[records.ArcFit], scale: str
) -> Iterator[records.ArcResult]:
    for fit, inflation in zip(fits, outcome.joint.inflations.tolist(), strict=True):
        report = report_of(outcome.arcs[fit.arc])
        start, stop = _span(outcome.jobs[fit.arc], scale)
        cause = report.misfit.cause
        yield records.ArcResult(
            arc=fit.arc,
            start=start,
            stop=stop,
            rows_used=report.summary.rows_used,
            outliers=report.summary.outliers,
            passes=report.summary.passes,
            rms=fit.rms,
            times_noise=report.misfit.times_noise,
            inflation=inflation,
            cause=cause.key if cause else None,
            fit=fit.fit,
        )


def _overlaps(outcome: Outcome, scale: str) -> Iterator[records.Overlap]:
    for number, earlier in outcome.arcs.items():
        later = outcome.arcs.get(number + 1)
        if later is None or later.target != earlier.target:
            continue
        first = report_of(earlier).meeting_states[1]
        second = report_of(later).meeting_states[0]
        seconds = outcome.jobs[number].meetings_s[1]
        if first is None or second is None or seconds is None:
            continue
        apart_m, apart_m_s = _M_PER_KM * (second - first).reshape(2, 3)
        radial, transverse, normal = (local_axes("rtn", first[:3], first[3:]) @ apart_m).tolist()
        yield records.Overlap(
            arcs=[number, number + 1],
            time=_label(seconds, scale),
            position_m=float(np.linalg.norm(apart_m)),
            velocity_m_s=float(np.linalg.norm(apart_m_s)),
            radial_m=radial,
            transverse_m=transverse,
            normal_m=normal,
        )


def _compared(joint: Joint) -> Verdict:
    if len(joint.numbers) < 2:
        return Verdict([], "No verdict: there is one arc, whose error no other can check.", {}, [])
    rho = joint.solutions["rho"]
    # Each arc's weight has its inflation already, and a jackknife of arcs sees what they share.
    witnesses = Witnesses(rho.weights, rho.arcs, lambda best: 1.0, bins=None)
    steps = {model: own.step for model, own in joint.solutions.items()}

    def freed() -> dict[str, Step]:
        return {model: own.with_consider_free() for model, own in joint.solutions.items()}

    verdict = compared(witnesses, steps, freed if joint.considered else None, block="arc")
    names = [parameter.name for parameter in rho.parameters]
    if ALPHA.name in names:
        return by_alpha(rho.solution, names.index(ALPHA.name), verdict)
    return verdict


def _common_cause(misfits: Sequence[Misfit]) -> str:
    """Return a sentence on the cause that most arcs name, if any do."""
    causes = [misfit.cause for misfit in misfits if misfit.cause]
    if not causes:
        return ""
    ((key, count),) = collections.Counter(cause.key for cause in causes).most_common(1)
    advice = next(cause.advice for cause in causes if cause.key == key)
    return f" In {count} of the {len(misfits)} arcs the likely cause is {advice}."


def _judge(outcome: Outcome) -> Verdict:
    misfits = [report_of(arc).misfit for arc in outcome.arcs.values()]
    usual = statistics.median_low(misfit.times_noise for misfit in misfits)
    leaves = f"The median arc leaves {usual:.3g} times the noise."
    cause = _common_cause(misfits)
    if usual > HOPELESS:
        why = cause or f" {next(own.why for own in misfits if own.times_noise == usual)}"
        verdict = Verdict([], f"No verdict: no model fits. {leaves}{why}", {}, [])
    else:
        verdict = _compared(outcome.joint)
        if cause or usual > BAD_FIT:
            verdict = verdict._replace(sentence=f"{verdict.sentence} {leaves}{cause}")
    if numbers := list(map(str, outcome.failures)):
        subject = f"Arcs {listed(numbers)} are" if len(numbers) > 1 else f"Arc {numbers[0]} is"
        verdict = verdict._replace(sentence=f"{verdict.sentence} {subject} left out.")
    return verdict


def _causes(outcome: Outcome) -> list[records.TriedCause]:
    """Return each cause's mean over the arcs in which causes were tried, the greatest first."""
    tried = [own for arc in outcome.arcs.values() if (own := report_of(arc).misfit.causes)]
    removed: dict[str, float] = collections.defaultdict(float)
    for cause in itertools.chain(*tried):
        removed[cause.key] += cause.removed / len(tried)
    named = collections.Counter(own[0].key for own in tried if own[0].is_convincing)
    keys = sorted(removed, key=lambda key: (-named[key], -removed[key]))
    return [records.TriedCause(key, removed[key]) for key in keys]


def _rows_left_out(job: Job) -> Skipped:
    tracks = job.data.tracks
    rows = sum(len(track.places) for track in tracks)
    return Skipped(rows, "its arc is left out", tracks[0].places(0))


def summarise_arcs(outcome: Outcome, skipped_before: Iterable[Skipped]) -> records.Summary:
    """`skipped_before` are the observations that reached no arc."""
    joint = outcome.joint
    summaries = [report_of(arc).summary for arc in outcome.arcs.values()]
    scale = summaries[0].time_scale
    verdict = _judge(outcome)
    best = min(joint.solutions, key=lambda model: joint.solutions[model].step.chi2)
    models = {}
    for model, own in joint.solutions.items():
        sizes = _rms_by_unit(summaries, model)
        result = model_result(own.parameters, own.solution, sizes, joint.solutions[best].solution)
        models[model] = result._replace(
            significance=verdict.significance.get(model),
            arcs=list(_arc_fits(outcome, model)),
            leaving_out_arcs=_arc_checks(own),
        )
    rho = joint.solutions["rho"]
    effects = effects_on(rho.parameters, rho.solution, joint.considered)
    failed = [outcome.jobs[number] for number in outcome.failures]
    skipped = merged_skips(
        [*skipped_before, *map(_rows_left_out, failed)], *(own.skipped for own in summaries)
    )
    rows_used: collections.Counter[str] = collections.Counter()
    for summary in summaries:
        rows_used.update(summary.rows_used)
    spans_s = [outcome.jobs[number].span_s for number in outcome.arcs]
    bias_epoch = next(iter(outcome.jobs.values())).options.bias_epoch
    middle = _label((np.min(spans_s) + np.max(spans_s)) / 2, scale)
    return records.Summary(
        rows_used=dict(rows_used),
        rows_skipped=sum(group.rows for group in skipped),
        skipped=skipped,
        outliers=sum(summary.outliers for summary in summaries),
        passes=sum(summary.passes for summary in summaries),
        sigma_from_scatter=any(summary.sigma_from_scatter for summary in summaries),
        time_scale=scale,
        fit_epoch=bias_epoch.to(scale).iso()[0] if bias_epoch else middle,
        models=models,
        best=best,
        links=list(dict.fromkeys(link for summary in summaries for link in summary.links)),
        by_link=list(_by_link(summaries)),
        inflation=float(joint.inflations.max()),
        rejected=verdict.rejected,
        allowed=[model for model in models if model not in verdict.rejected],
        verdict=verdict.sentence,
        caveat=summaries[0].caveat + consider_sentence(effects),
        considered=effects,
        causes=_causes(outcome),
        by_pass=[
            own._replace(arc=number)
            for number, summary in zip(outcome.arcs, summaries, strict=True)
            for own in summary.by_pass
        ],
        weights=summaries[0].weights,
        arcs=list(_arcs(outcome, models["rho"].arcs or [], scale)),
        arcs_left_out=[
            records.ArcLeftOut(job.number, *_span(job, scale), outcome.failures[job.number].reason)
            for job in failed
        ],
        overlaps=list(_overlaps(outcome, scale)),
    )


def joined_table(outcome: Outcome) -> pd.DataFrame:
    """Return the arcs' tables as one."""
    tables = [report_of(arc).table.assign(arc=number) for number, arc in outcome.arcs.items()]
    return pd.concat(tables, ignore_index=True)


def warn_of_arcs(outcome: Outcome, summary: records.Summary, given: Collection[str]) -> None:
    """Give the arcs' warnings but for those `given`. One serves for all that differ in numbers."""
    alike: dict[str, dict[int, str]] = {}
    for number, arc in outcome.arcs.items():
        for text in (text for text in arc.warnings if text not in given):
            alike.setdefault(_NUMBER.sub("", text), {}).setdefault(number, text)
    for texts in alike.values():
        (number, text), *others = texts.items()
        if len(texts) == len(outcome.arcs) and len(set(texts.values())) == 1:
            warn(text)
        else:
            more = f", and likewise {len(others)} more" if others else ""
            warn(f"Arc {number}{more}: {text}")
    for number, start, stop, reason in summary.arcs_left_out or ():
        warn(f"Arc {number}, from {start} to {stop}, is left out. {reason}")
