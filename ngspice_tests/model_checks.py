"""The checks of a transistor against its data, which need no simulator."""

from collections.abc import Sequence

from cardsmith.measurements.types.mos_curve import MosCurve
from cardsmith.models.ekv.figures import current_errors
from cardsmith.models.ekv.model import EkvModel
from cardsmith.models.ekv.record import EkvRecord
from cardsmith.models.fet.circuit import relative_error
from cardsmith.ngspice_tests.benches import ekv, fet
from cardsmith.ngspice_tests.checks import MODEL, Check, Finding, worst
from cardsmith.ngspice_tests.error_limit import error_finding, without_data
from cardsmith.ngspice_tests.settings import Settings


def fet_checks(cases: Sequence[fet.Case], settings: Settings) -> list[Check]:
    errors = [(m.label, relative_error(at(m.frequency), m.s)) for at, m in cases if m]
    if not errors:
        return without_data(settings, "data")
    found = worst(
        [
            (label, error_finding(e, fet.PLAIN_ERROR, settings, "error {:.2%}"))
            for label, e in errors
        ]
    )
    assert isinstance(found, Finding)
    return [Check.of(MODEL, "error", found)]


def ekv_checks(model: EkvModel, curves: Sequence[MosCurve], settings: Settings) -> list[Check]:
    if not any(curve.quantity == "id" for curve in curves):
        return without_data(settings, "drain current")
    on, _ = current_errors(curves, model.along_all(curves))
    return [
        Check.of(MODEL, "error", error_finding(on, ekv.PLAIN_ERROR, settings, "{:.2%} RMS when on"))
    ]


def set_aside_checks(record: EkvRecord) -> list[Check]:
    """List each device of other data that the model was not held against."""
    return [
        Check(MODEL, f"error of {device.name}", "not run", device.cause)
        for device in record.devices
        if device.cause
    ]
