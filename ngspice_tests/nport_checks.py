"""The checks of a linear model against its data, which need no simulator."""

from cardsmith.common.arrays import rms
from cardsmith.common.errors import InputError
from cardsmith.common.units import format_share
from cardsmith.measurements.types.sparameters import SParameters
from cardsmith.models.nport import NPort
from cardsmith.ngspice_tests.benches.nport import plain_error_limit
from cardsmith.ngspice_tests.checks import MODEL, Check, Finding
from cardsmith.ngspice_tests.error_limit import error_finding, without_data
from cardsmith.ngspice_tests.in_use import InUse, describe
from cardsmith.ngspice_tests.settings import Settings


def nport_checks(model: NPort, data: SParameters | None, settings: Settings) -> list[Check]:
    if data is None:
        return without_data(settings, "data") + use_gate(model, None, settings)
    found = error_check(rms(model(data.frequency) - data.s), plain_error_limit(data), settings)
    return [found, *use_gate(model, data, settings)]


def error_check(error: float, plain_limit: float, settings: Settings) -> Check:
    finding = error_finding(error, plain_limit, settings, "RMS error {:.2g}", ".2g")
    return Check.of(MODEL, "error", finding)


def use_gate(model: NPort, data: SParameters | None, settings: Settings) -> list[Check]:
    if not (limit := settings.max_use_error):
        return []
    if data is None:
        raise InputError("--max-use-error needs S-parameters; pass them to verify with --data")
    use = InUse(model, data).error
    detail = describe(use) + (f"; the limit is {format_share(limit)}" if use.worst > limit else "")
    return [Check.of(MODEL, "error in use", Finding(use.worst, limit, detail))]
