"""From S-parameters to a finished macromodel with explicit delays.

1. Survey the data as the plain fit does, and set an aim for each entry of S.
2. Search for the delays and the poles of each entry.
3. Make the whole passive, and prove that.
4. Fit the thermal noise, and find the cause of any shortfall.
"""

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from cardsmith.common.arrays import IndexArray, RealArray, largest_gain, rms
from cardsmith.common.errors import InputError
from cardsmith.common.processes import on_all_cores
from cardsmith.common.progress import progress
from cardsmith.common.units import format_quantity, format_share
from cardsmith.extractor.delayed.aims import Aims
from cardsmith.extractor.delayed.arrivals import Timeline
from cardsmith.extractor.delayed.enforcement import Enforced, passive_model
from cardsmith.extractor.delayed.entry_fit import EntryFit
from cardsmith.extractor.delayed.findings import Findings
from cardsmith.extractor.delayed.noise import with_noise
from cardsmith.extractor.delayed.pruning import elements
from cardsmith.extractor.delayed.reach import SHORTEST_LINE, Reach
from cardsmith.extractor.delayed.search import Search
from cardsmith.extractor.delayed.terms import TermFit
from cardsmith.extractor.macromodel.frequency.fitter import fit_sparameters
from cardsmith.extractor.macromodel.frequency.survey import Survey
from cardsmith.extractor.macromodel.options import FitOptions
from cardsmith.measurements.types.source import Source
from cardsmith.measurements.types.sparameters import SParameters, entry_name
from cardsmith.models.delayed.model import DelayedModel
from cardsmith.models.rational.model import RationalModel
from cardsmith.models.rational.record import FitRecord, stored_samples

# Poles imitate a delay of up to so many cycles over the band cheaply, so they are a rival there.
_SHORT_CYCLES = 15
# An entry comes this many times closer than the default aim if that takes only so few elements.
_CLOSER, _FEW_ELEMENTS = 4.0, 200
# The search is taken up again so often, until the errors in use are this share of their limits.
_MOST_REFOCUSINGS, _COMFORTABLE = 4, 0.9
# The gain is kept for a plot at so many frequencies, up to this multiple of the band's top.
_PLOTTED_POINTS, _PLOTTED_EXTENT = 1500, 100


def fit_with_delays(
    data: SParameters, options: FitOptions, inputs: tuple[Source, ...] = ()
) -> DelayedModel | RationalModel:
    """Return a model with delays, or a plain one with a notice if the data has no use for any."""
    if options.order is not None or options.enforcement != "in-band":
        raise InputError(
            "--order and --enforcement are for plain models; with --delays, --max-order or "
            "--tolerance makes the model smaller"
        )
    survey = Survey.of(data, options)
    reach = Reach.of(survey.exact.data)
    model = _fitted(survey, reach, options, inputs) if reach.main else None
    record = model.record if model else None
    is_short = reach.seconds(reach.main) * np.ptp(survey.stated.data.frequency) < _SHORT_CYCLES
    if model and record and not (record.coarse and is_short):
        return model
    plain = fit_sparameters(data, options, inputs)
    assert plain.record
    if model and record and plain.record.coarse and 2 * record.rms_error < plain.record.rms_error:
        return model
    shortest = format_quantity(reach.seconds(SHORTEST_LINE), "s", 2)
    cause = f"No delay of over {shortest} in the data is worth a line"
    if model:
        cause = "The data's delay is short, and lines describe it no better than poles"
    notices = (*plain.record.notices, f"{cause}, so this is a plain model.")
    return replace(plain, record=replace(plain.record, notices=notices))


def _fitted(
    survey: Survey, reach: Reach, options: FitOptions, inputs: tuple[Source, ...]
) -> DelayedModel | None:
    data, aims = survey.stated.data, Aims.of(survey, options)
    fits = _entry_fits(aims, reach, options, {})
    if not any(fitted.fit.terms.delays.any() for fitted in fits):
        return None
    findings = _finished(survey, aims, reach, options, fits)
    # The search aims at a mean, so the worst frequencies may need more weight.
    for _ in range(_MOST_REFOCUSINGS if aims.in_use else 0):
        if findings.shortfall <= _COMFORTABLE:
            break
        aims = aims.refocused(findings.errors)
        starts = {tuple(fitted.entries[0]): fitted.fit for fitted in findings.fits}
        other = _finished(survey, aims, reach, options, _entry_fits(aims, reach, options, starts))
        if not other.is_better_than(findings):
            break
        findings = other
    raw, enforced = findings.raw, findings.enforced
    notices = ["The model is stable, but passivity was not enforced."] if options.active else []
    if enforced.scaled_by < 1:
        notices.append(
            f"To prove it passive, the whole model was scaled down by "
            f"{format_share(1 - enforced.scaled_by)}. That adds loss at every frequency."
        )
    misfit, kept = findings.s - data.s, stored_samples(len(data.s), data.ports)
    record = FitRecord(
        frequency=data.frequency[kept],
        s=data.s[kept],
        rms_error=rms(misfit),
        max_error=float(np.abs(misfit).max()),
        raw_error=rms(findings.raw_s - data.s),
        raw_gain=gain_curve(raw),
        limit=findings.limit,
        coarse=findings.coarse,
        data_check=survey.checked,
        notices=(*survey.notices, *findings.notices, *notices),
        options=options.to_dict(),
        inputs=inputs,
    )
    model = replace(enforced.model, record=record)
    if not (model.passive and options.noise):
        return model
    progress.info("fitting the thermal noise")
    model, about_noise = with_noise(model, SHORTEST_LINE)
    return replace(model, record=replace(record, notices=record.notices + about_noise))


def _finished(
    survey: Survey, aims: Aims, reach: Reach, options: FitOptions, fits: list[EntryFit]
) -> Findings:
    data = survey.stated.data
    band = float(data.frequency[0]), float(data.frequency[-1])
    raw = DelayedModel(tuple(fitted.response() for fitted in fits), data.z0, band)
    enforced = Enforced(raw, 1.0)
    if not options.active:
        progress.info("making %d poles and %d lines passive", raw.order, raw.lines)
        enforced = passive_model(raw, fits, aims, options.max_order or math.inf)
    return Findings(survey, aims, reach, options, fits, raw, enforced)


def _entry_fits(
    aims: Aims, reach: Reach, options: FitOptions, starts: Mapping[tuple[int, ...], TermFit]
) -> list[EntryFit]:
    """Return the fits of the entries that are not negligible."""
    search = Search(Timeline(aims.omega), reach.limits(aims.omega))
    may_pass_aim = options.tolerance is None and not starts

    def fitted(entries: IndexArray, most_poles: float = math.inf) -> TermFit:
        own = replace(search, most_poles=most_poles)
        fit = own.run(aims.target(entries), starts.get(tuple(entries[0])))
        if may_pass_aim and fit.error <= 1 and 0 < elements(fit.terms) < _FEW_ELEMENTS:
            cheap = replace(own, most_elements=_FEW_ELEMENTS)
            closer = cheap.run(replace(fit.target, weights=_CLOSER * fit.target.weights))
            return closer if closer.error <= 1 else fit
        return fit

    every = aims.entries
    if options.max_order is None:
        fits = on_all_cores(fitted, every, "finding the delays of each entry")
    else:
        # Each entry may use the poles that those before it left.
        fits = []
        for entries in every:
            progress.info("finding the delays of %s", entry_name(*entries[0]))
            left = options.max_order - sum(fit.terms.order for fit in fits)
            fits.append(fitted(entries, left / (len(every) - len(fits))))
    return [
        EntryFit(entries, whole, aims.top)
        for entries, fit in zip(every, fits, strict=True)
        if (whole := aims.with_dc_term(fit, entries))
    ]


def gain_curve(model: DelayedModel) -> RealArray:
    """Return frequencies and the largest singular values around them, (2, G), for a plot."""
    top = model.band[1]
    lowest = model.dynamics.pole_sizes.min(initial=top / 100) / 10
    grid = np.geomspace(lowest, _PLOTTED_EXTENT * top, 4 * _PLOTTED_POINTS)
    peaks = largest_gain(model(grid)).reshape(-1, 4).max(axis=1)
    return np.array([grid[2::4], peaks])
