"""A macromodel held against recorded waves, with no simulator."""

from collections.abc import Sequence

from cardsmith.common.units import format_band, format_share
from cardsmith.measurements.analysis.excitation import noise_size
from cardsmith.measurements.types.waves import Run
from cardsmith.models.rational.model import RationalModel
from cardsmith.ngspice_tests.assessment import Assessment, Comparison
from cardsmith.ngspice_tests.benches.replay import plain_error_limit, recorded_error
from cardsmith.ngspice_tests.checks import Check
from cardsmith.ngspice_tests.limits import Limit
from cardsmith.ngspice_tests.nport_checks import error_check, use_gate
from cardsmith.ngspice_tests.settings import Settings

# Waveforms are good up to this RMS error, against the excitation. It is the error in S at which a
# matched port's impedance is 2 % off.
_GOOD_IN_TIME = 0.01
# A fit whose error is within this factor of the records' noise is as good as they allow.
_AT_THE_NOISE = 1.5


def waveform_checks(model: RationalModel, runs: Sequence[Run], settings: Settings) -> list[Check]:
    found = error_check(recorded_error(model, runs), plain_error_limit(model, runs), settings)
    return [found, *use_gate(model, None, settings)]


def time_assessment(model: RationalModel, runs: Sequence[Run], own_data: bool) -> Assessment:
    """Hold a model against recorded waves."""
    record, band = model.record if own_data else None, format_band(*model.band)
    error = recorded_error(model, runs)
    most = max(_GOOD_IN_TIME, _AT_THE_NOISE * noise_size(runs, model.band))
    wording = f"the waves are {format_share(error)} off"
    found = Comparison(Limit("waves", most, most), band, error, error, band, wording)
    cause = doubt = ""
    if record:
        limited = f"The fit is limited by {record.limit}. " if record.limit else ""
        cause = f"{limited}Try a narrower --band, and leave out --order and --tolerance."
        doubt = record.coarse[:1].lower() + record.coarse[1:] if error <= most else ""
    return Assessment((found,), cause, doubt, unchecked=("the error in use",))
