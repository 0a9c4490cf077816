"""What S-parameters say before any fit: which samples count, how far to trust them, and DC."""

from dataclasses import dataclass, replace

import numpy as np

from cardsmith.common.arrays import RealArray
from cardsmith.common.errors import InputError
from cardsmith.common.limits import MOST_FITTED_VALUES, MOST_POINTS
from cardsmith.common.progress import progress
from cardsmith.common.units import format_quantity
from cardsmith.extractor.macromodel.finish import require_order_within_limit
from cardsmith.extractor.macromodel.frequency.activity import gain_notices, require_passive
from cardsmith.extractor.macromodel.frequency.dc import known_dc
from cardsmith.extractor.macromodel.options import FitOptions
from cardsmith.measurements.analysis.bad_samples import without_bad_samples
from cardsmith.measurements.analysis.quality import check
from cardsmith.measurements.analysis.sweep import on_exact_sweep
from cardsmith.measurements.analysis.use import Sensitivity
from cardsmith.measurements.types.data_check import DataCheck
from cardsmith.measurements.types.sparameters import SParameters

# Fewer points could not tell one pair of poles from an interpolation.
FEWEST_POINTS = 4


@dataclass(frozen=True, eq=False)
class Survey:
    """`stated` holds the good samples in the band, and `exact` the same at unrounded frequencies.

    `from_below` adds those below the band, which show the way to DC. `dc` is the S that the model
    must have there, if that is known.
    """

    stated: Sensitivity
    exact: Sensitivity
    from_below: SParameters
    dc: RealArray | None
    checked: DataCheck
    notices: tuple[str, ...]

    @classmethod
    def of(cls, data: SParameters, options: FitOptions) -> "Survey":
        inside = data.frequency if options.band is None else data.within(*options.band).frequency
        _require_size(data, len(inside), options)
        exact, notices = on_exact_sweep(data)
        good, set_aside = without_bad_samples(_only(exact, data.frequency <= inside[-1]))
        fitted = np.isin(exact.frequency, good.frequency) & (data.frequency >= inside[0])
        dc, assumed = known_dc(good, inside[0] == 0, options)
        # A DC sample that the user has overruled is not held against the model.
        fitted &= (data.frequency > 0) | (not options.states_dc)
        stated = _only(data, fitted)
        _require_size(stated, len(stated.s), options)
        if not (options.active or options.force_passive):
            require_passive(stated)

        checked = check(stated)
        progress.info("the data: %s", checked)
        judge = aimed_at = Sensitivity(stated, passive=not options.active)
        if exact is not data:
            aimed_at = Sensitivity(_only(exact, fitted), passive=not options.active)
        notices += set_aside + assumed + _step_notices(judge)
        notices += () if options.active else gain_notices(stated)
        return cls(judge, aimed_at, good, dc, checked, data.notices + notices)


def _only(data: SParameters, kept: RealArray) -> SParameters:
    return data if kept.all() else replace(data, frequency=data.frequency[kept], s=data.s[kept])


def _require_size(data: SParameters, count: int, options: FitOptions) -> None:
    if count < FEWEST_POINTS:
        raise InputError(
            f"{data.name}: too few frequency points to fit: {count}, and {FEWEST_POINTS} are needed"
        )
    if count > MOST_POINTS or count * data.ports**2 > MOST_FITTED_VALUES:
        raise InputError(
            f"{data.name}: {count:,} points at {data.ports} ports pass the limit of "
            f"{MOST_POINTS:,} points or {MOST_FITTED_VALUES:,} values; thin the data, or use --band"
        )
    require_order_within_limit(data.name, options, data.ports)
    if options.order is not None and options.order >= count:
        raise InputError(f"{data.name}: {count} points cannot determine {options.order} poles")


def _step_notices(sensitivity: Sensitivity) -> tuple[str, ...]:
    places = sensitivity.uncertainty.glitch_frequencies
    if not len(places):
        return ()
    others = f", and in {len(places) - 1} other places" if len(places) > 1 else ""
    return (
        f"The data jumps near {format_quantity(places[0], 'Hz')}{others}, as where an analyser "
        "switches bands. Those samples are not held against the model.",
    )
