"""The checks of a macromodel against its data, which need no simulator."""

from collections.abc import Sequence

from cardsmith.common.arrays import rms
from cardsmith.common.errors import InputError
from cardsmith.common.units import format_share
from cardsmith.measurements.types.sparameters import SParameters
from cardsmith.measurements.types.waves import Run
from cardsmith.models.rational.model import RationalModel
from cardsmith.ngspice_tests.benches import macromodel
from cardsmith.ngspice_tests.checks import MODEL, Check, Finding
from cardsmith.ngspice_tests.error_limit import error_finding, without_data
from cardsmith.ngspice_tests.in_use import InUse, describe
from cardsmith.ngspice_tests.settings import Settings


def macromodel_checks(
    model: RationalModel, data: SParameters | None, runs: Sequence[Run], settings: Settings
) -> list[Check]:
    if runs:
        from cardsmith.ngspice_tests.benches import replay

        error, plain = replay.recorded_error(model, runs), replay.plain_error_limit(model, runs)
    elif data is not None:
        error, plain = rms(model(data.frequency) - data.s), macromodel.plain_error_limit(data)
    else:
        return without_data(settings, "data") + _use_gate(model, None, settings)
    finding = error_finding(error, plain, settings, "RMS error {:.2g}", ".2g")
    return [Check.of(MODEL, "error", finding), *_use_gate(model, data, settings)]


def _use_gate(model: RationalModel, data: SParameters | None, settings: Settings) -> list[Check]:
    if not (limit := settings.max_use_error):
        return []
    if data is None:
        raise InputError("--max-use-error needs S-parameters; pass them to verify with --data")
    use = InUse(model, data).error
    detail = describe(use) + f"; the limit is {format_share(limit)}" * (use.worst > limit)
    return [Check.of(MODEL, "error in use", Finding(use.worst, limit, detail))]
