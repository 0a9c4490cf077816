"""From S-parameters to the finished macromodel.

The data is checked, what is known of DC is added, and a search finds the best passive model under
the chosen weights. If that model is not good in use, trial fits look for the cause.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from cardsmith.common.arrays import rms, spread
from cardsmith.common.errors import InputError
from cardsmith.common.limits import MOST_FITTED_VALUES, MOST_POINTS
from cardsmith.common.progress import progress
from cardsmith.common.units import format_quantity
from cardsmith.extractor.macromodel.finish import gain_curve, require_order_within_limit
from cardsmith.extractor.macromodel.frequency.activity import gain_notices, require_passive
from cardsmith.extractor.macromodel.frequency.dc import (
    insulated_ports,
    mended_dc,
    stated_dc,
    with_dc,
)
from cardsmith.extractor.macromodel.frequency.diagnosis import Diagnosis
from cardsmith.extractor.macromodel.frequency.search import Search
from cardsmith.extractor.macromodel.frequency.use_rounds import UseFit
from cardsmith.extractor.macromodel.frequency.weighting import weights_for
from cardsmith.extractor.macromodel.options import FitOptions
from cardsmith.extractor.macromodel.shortfall import Shortfall
from cardsmith.measurements.analysis.lumped import recognise
from cardsmith.measurements.analysis.quality import check
from cardsmith.measurements.analysis.sweep import on_exact_sweep
from cardsmith.measurements.analysis.use import Sensitivity, UseError
from cardsmith.measurements.types.source import Source
from cardsmith.measurements.types.sparameters import SParameters
from cardsmith.models.rational.model import RationalModel
from cardsmith.models.rational.record import FitRecord

# Fewer points could not tell one pair of poles from an interpolation.
FEWEST_POINTS = 4
# The stored data is thinned to keep the model's JSON under about 10 MB, but it must stay plottable.
_MOST_STORED_VALUES, _FEWEST_STORED_POINTS = 500_000, 100
_CAPACITOR_NOTICE = "The part is a capacitor, and was made open at DC."
_MENDED_DC_NOTICE = (
    "The DC sample is less accurate than the next one, as its asymmetry shows. The model keeps its "
    "opens and shorts, and takes the resistances from the next sample."
)


def fit_sparameters(
    data: SParameters, options: FitOptions, inputs: tuple[Source, ...] = ()
) -> RationalModel:
    exact, notices = on_exact_sweep(data)
    if options.band is not None:
        stated, data = data.frequency, data.within(*options.band)
        inside = np.isin(stated, data.frequency)
        exact = replace(data, frequency=exact.frequency[inside]) if notices else data
    count = len(data.frequency)
    if count < FEWEST_POINTS:
        raise InputError(
            f"{data.name}: too few frequency points to fit: {count}, and {FEWEST_POINTS} are needed"
        )
    if count > MOST_POINTS or data.s.size > MOST_FITTED_VALUES:
        raise InputError(
            f"{data.name}: {count:,} points at {data.ports} ports pass the limit of "
            f"{MOST_POINTS:,} points or {MOST_FITTED_VALUES:,} values; thin the data, or use --band"
        )
    require_order_within_limit(data.name, options, data.ports)
    if options.order is not None and options.order >= count:
        raise InputError(f"{data.name}: {count} points cannot determine {options.order} poles")
    if not (options.active or options.force_passive):
        require_passive(data)

    checked = check(data)
    progress.info("the data: %s", checked)
    sensitivity = Sensitivity(data, passive=not options.active)
    aimed_at = sensitivity if exact is data else Sensitivity(exact, passive=not options.active)
    known, assumed = _with_known_dc(exact, options)
    notices += assumed + _glitch_notices(sensitivity)
    search = _searched(aimed_at, known, options)
    raw, model = search.raw, search.certified()
    notices += search.finished.notices + (() if options.active else gain_notices(data))
    band = float(data.frequency[0]), float(data.frequency[-1])
    model = replace(model, band=band, noise=options.noise)

    fitted, raw_error = model(data.frequency), rms(raw(data.frequency) - data.s)
    misfit, use, coarse = fitted - data.s, sensitivity.error(fitted), ""
    if not use.good:
        coarse = Diagnosis(sensitivity, search, model, use, partial(_trial, exact)).explanation()
    kept = spread(count, max(_FEWEST_STORED_POINTS, _MOST_STORED_VALUES // data.ports**2))
    shortfall = Shortfall(
        error=rms(misfit),
        raw_error=raw_error,
        noise=checked.noise,
        at_order_limit=search.best.order >= search.limits.allowed,
        gain_error=checked.gain_error,
        asymmetry=checked.asymmetry,
        rounding=0.0 if exact is data else rms(model(exact.frequency) - fitted),
        out_of_points=search.out_of_points,
        weighted=search.problem.weighted,
    )
    record = FitRecord(
        frequency=data.frequency[kept],
        s=data.s[kept],
        rms_error=rms(misfit),
        max_error=float(np.abs(misfit).max()),
        raw_error=raw_error,
        raw_gain=gain_curve(raw),
        limit=shortfall.cause(options),
        coarse=coarse,
        data_check=checked,
        notices=data.notices + notices,
        options=options.to_dict(),
        inputs=inputs,
    )
    return replace(model, record=record)


def _glitch_notices(sensitivity: Sensitivity) -> tuple[str, ...]:
    places = sensitivity.uncertainty.glitch_frequencies
    if not len(places):
        return ()
    others = f", and in {len(places) - 1} other places" * (len(places) > 1)
    return (
        f"The data jumps near {format_quantity(places[0], 'Hz')}{others}, as where an analyser "
        "switches bands. Those samples are not held against the model.",
    )


def _trial(data: SParameters, options: FitOptions) -> tuple[int, UseError]:
    """Return the order and the error in use of a fit under other options, not certified."""
    data = data if options.band is None else data.within(*options.band)
    sensitivity = Sensitivity(data, passive=not options.active)
    search = _searched(sensitivity, _with_known_dc(data, options)[0], options)
    return search.best.order, sensitivity.error(search.sampled(data.frequency))


def _with_known_dc(data: SParameters, options: FitOptions) -> tuple[SParameters, tuple[str, ...]]:
    """Return the data with the S that the model must have at DC, and what was assumed for that."""
    notices: tuple[str, ...] = ()
    if (mended := mended_dc(data)) is not None:
        data, notices = with_dc(data, mended), (_MENDED_DC_NOTICE,)
    stated = options.states_dc
    opens: Sequence[Sequence[int]] = (
        options.open_groups if stated or options.active else insulated_ports(data, recognise(data))
    )
    if not (opens or stated):
        return data, notices
    estimate = data.s[0].real
    fixed = [stated_dc(x, data.z0, options, opens) for x in (0 * estimate, np.eye(data.ports))]
    if data.frequency[0] > 0 and not np.allclose(fixed[0], fixed[1]):
        free = _searched(Sensitivity(data, passive=not options.active), data, options)
        estimate = free.sampled(0.0).real
    known = with_dc(data, stated_dc(estimate, data.z0, options, opens))
    return known, notices + (() if stated else (_CAPACITOR_NOTICE,))


def _searched(sensitivity: Sensitivity, known: SParameters, options: FitOptions) -> Search:
    if options.weighting_name == "use":
        return UseFit(sensitivity, known, options).best()
    return Search(known, options, weights_for(sensitivity.data, options.weighting), options.aim)
