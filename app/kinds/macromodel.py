"""The kind "fit": rational macromodels."""

from typing import Any

from cardsmith.common.arrays import rms
from cardsmith.common.errors import InputError
from cardsmith.common.units import format_band, format_quantity
from cardsmith.extractor.passivity.hamiltonian import violation_bands
from cardsmith.fitting import sparameters_of
from cardsmith.kinds.base import Kind, Summary
from cardsmith.measurements.sparameters import SParameters
from cardsmith.models.rational import RationalModel
from cardsmith.models.rational_json import from_document, to_document
from cardsmith.ngspice_tests.checks import MODEL, Check, Finding
from cardsmith.ngspice_tests.macromodel import MacromodelBenches, plain_error_limit
from cardsmith.ngspice_tests.runner import Settings, Suite
from cardsmith.report.macromodel import macromodel_blocks
from cardsmith.synthesis.macromodel import macromodel_circuit


def _checks(model: RationalModel, other: Any, settings: Settings) -> tuple[list[Check], Suite]:
    data = _reference_data(model, other)
    checks = [_passivity(model)] if model.passive else []
    if data is not None:
        error = rms(model(data.frequency) - data.s)
        limit = settings.max_error or plain_error_limit(data)
        beyond = "the limit" if settings.max_error else "the model does not describe the data past"
        detail = f"RMS error {error:.2g}" + (f"; {beyond} {limit:.2g}" if error > limit else "")
        checks.append(Check.of(MODEL, "error", Finding(error, limit, detail)))
    elif settings.max_error:
        raise InputError("the model holds no data to hold the error against; pass it with --data")
    return checks, MacromodelBenches(model, data, settings.max_error).suite()


def _reference_data(model: RationalModel, other: Any) -> SParameters | None:
    if other is None:
        record = model.record
        return SParameters(record.frequency, record.s, model.z0) if record else None
    data, _ = sparameters_of(other)
    if data.ports != model.ports:
        raise InputError(f"{data.name}: the data has {data.ports} ports, the model {model.ports}")
    return data.within(*model.band).renormalised(model.z0)


def _passivity(model: RationalModel) -> Check:
    bands = violation_bands(model)
    detail = "no gain from DC to infinity"
    if bands:
        worst = max(bands, key=lambda band: band.peak_gain)
        detail = (
            f"gain of 1 + {worst.peak_gain - 1:.2g} within {format_band(worst.low, worst.high)}"
        )
    return Check.of(MODEL, "Hamiltonian test", Finding(len(bands), 0, detail))


def _summary(model: RationalModel) -> Summary:
    record = model.record
    ohms = ", ".join(format_quantity(z, "ohm") for z in dict.fromkeys(model.z0))
    symmetry = ", reciprocal" if model.reciprocal and model.ports > 1 else ""
    passive = "passive, certified from DC to infinity" if model.passive else "not enforced"
    rows = [
        ("band", f"{format_band(*model.band)}, {ohms}"),
        ("order", f"{model.order} poles{symmetry}"),
        ("passivity", passive),
    ]
    title = f"{model.ports}-port macromodel"
    figures = {"ports": model.ports, "order": model.order, "passive": model.passive}
    figures |= {"reciprocal": model.reciprocal}
    facts: dict[str, Any] = figures | {"band": list(model.band), "z0": model.z0.tolist()}
    if record is None:
        return Summary(title, rows, facts)
    rows.insert(2, ("error", f"{record.rms_error:.2g} RMS in S, {record.max_error:.2g} at most"))
    if record.limit:
        rows.insert(3, ("limited by", record.limit))
    facts |= {"rms_error": record.rms_error, "max_error": record.max_error, "limit": record.limit}
    return Summary(title, rows, facts, record.notices, record.inputs, record.options)


KIND = Kind(
    "fit", to_document, from_document, macromodel_circuit, _checks, _summary, macromodel_blocks
)
