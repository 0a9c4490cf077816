"""The kind "fit": rational macromodels."""

from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

import numpy as np

from cardsmith.common.arrays import rms
from cardsmith.common.errors import InputError
from cardsmith.common.units import format_band, format_quantity
from cardsmith.common.waves import Run
from cardsmith.extractor.passivity.hamiltonian import violation_bands
from cardsmith.fitting import sparameters_of, waveforms_of
from cardsmith.kinds.base import Kind, Summary
from cardsmith.measurements.lumped import impedance
from cardsmith.measurements.sparameters import SParameters
from cardsmith.models.rational import RationalModel
from cardsmith.models.rational_json import from_document, to_document
from cardsmith.ngspice_tests.checks import MODEL, Check, Finding
from cardsmith.ngspice_tests.macromodel import MacromodelBenches, plain_error_limit
from cardsmith.ngspice_tests.runner import Settings, Suite
from cardsmith.report.lumped import lumped_part
from cardsmith.report.macromodel import macromodel_blocks
from cardsmith.synthesis.macromodel import macromodel_circuit


def _checks(model: RationalModel, other: Any, settings: Settings) -> tuple[list[Check], Suite]:
    data, runs = _reference_data(model, other)
    checks = [_passivity(model)] if model.passive else []
    if runs:
        from cardsmith.ngspice_tests import replay

        error, plain = replay.recorded_error(model, runs), replay.plain_error_limit(model, runs)
        checks.append(_error(error, plain, settings))
    elif data is not None:
        checks.append(
            _error(rms(model(data.frequency) - data.s), plain_error_limit(data), settings)
        )
    elif settings.max_error:
        raise InputError("the model holds no data to hold the error against; pass it with --data")
    return checks, MacromodelBenches(model, data, settings.max_error, runs).suite()


def _error(error: float, plain_limit: float, settings: Settings) -> Check:
    limit = settings.max_error or plain_limit
    beyond = "the limit" if settings.max_error else "the model does not describe the data past"
    detail = f"RMS error {error:.2g}" + (f"; {beyond} {limit:.2g}" if error > limit else "")
    return Check.of(MODEL, "error", Finding(error, limit, detail))


def _reference_data(model: RationalModel, other: Any) -> tuple[SParameters | None, Sequence[Run]]:
    record = model.record
    if other is None:
        if record is None or record.runs:
            return None, record.runs if record else ()
        return SParameters(record.frequency, record.s, model.z0), ()
    if waves := waveforms_of(other, float(model.z0[0])):
        _require_ports(model, waves.name, waves.runs[0].ports)
        if np.ptp(model.z0):
            raise InputError(f"{waves.name}: waveforms need a model with one reference impedance")
        return None, waves.runs
    data, _ = sparameters_of(other)
    _require_ports(model, data.name, data.ports)
    return data.within(*model.band).renormalised(model.z0), ()


def _require_ports(model: RationalModel, name: str, ports: int) -> None:
    if ports != model.ports:
        raise InputError(f"{name}: the data has {ports} ports, the model {model.ports}")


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
        ("noise", "thermal" if model.noisy else "none"),
    ]
    title = f"{model.ports}-port macromodel"
    figures = {"ports": model.ports, "order": model.order, "passive": model.passive}
    figures |= {"reciprocal": model.reciprocal}
    facts: dict[str, Any] = figures | {"band": list(model.band), "z0": model.z0.tolist()}
    if record is None:
        return Summary(title, rows, facts)
    error = f"{record.rms_error:.2g} RMS in S, {record.max_error:.2g} at most"
    if record.runs:
        error = (
            f"{record.rms_error:.2g} RMS in the waves, {record.tail_error:.2g} in a held-back tail"
        )
        facts["tail_error"] = record.tail_error
    rows.insert(2, ("error", error))
    if record.limit:
        rows.insert(3, ("limited by", record.limit))
    facts |= {"rms_error": record.rms_error, "max_error": record.max_error, "limit": record.limit}
    if record.data_check:
        rows.insert(0, ("data", str(record.data_check)))
        facts["data_check"] = asdict(record.data_check) | {"floor": record.data_check.floor}
    if part := lumped_part(model):
        errors = part.errors(impedance(model(record.frequency), model.z0, part.connection))
        top = format_quantity(record.frequency[part.useful][-1], "Hz")
        within = ", ".join(f"{name} within {error:.2%}" for name, error in errors.items())
        rows.append((part.kind, f"{within}, up to {top}"))
        facts[part.kind] = errors
    return Summary(title, rows, facts, record.notices, record.inputs, record.options)


KIND = Kind(
    "fit", to_document, from_document, macromodel_circuit, _checks, _summary, macromodel_blocks
)
