"""What the terminal, `--json` and the report say of an EKV model."""

import re
from dataclasses import asdict

from cardsmith.common.units import format_quantity, format_share
from cardsmith.models.ekv.accuracy import Error, accuracy
from cardsmith.models.ekv.figures import current_errors
from cardsmith.models.ekv.model import EkvModel
from cardsmith.models.ekv.parameters import PARAMETERS
from cardsmith.models.ekv.record import DeviceRecord, EkvRecord, SpreadRecord
from cardsmith.models.ekv.rf_accuracy import RfError, rf_accuracy
from cardsmith.models.fet.noise import NOISE_ERRORS
from cardsmith.ngspice_tests.assessment import Assessment, Comparison
from cardsmith.ngspice_tests.ekv_verdict import (
    LIMITS,
    RF_LIMITS,
    card_assessment,
    ekv_assessment,
    specimen_name,
)
from cardsmith.report.conditions import condition_figures, condition_rows, guess_rows
from cardsmith.report.content import Summary
from cardsmith.report.spreads import spread_rows
from cardsmith.synthesis.circuits.ekv import valid_range

# Each effect counts as extracted if any of these parameters is.
_EFFECTS = {
    "the oxide, and so all charges": "COX",
    "overlap": "LOV",
    "junction capacitance": "CJ",
    "body effect": "GAMMA",
    "scaling in length": "VTL",
    "scaling in width": "VTW",
    "temperature": "TCV",
    "gate current": "KG KGOV",
    "impact ionisation": "IBA",
    "GIDL": "AGIDL",
    "junction leakage": "JS JG JGSW JGG",
    "gate resistance": "RGSH RGC",
}
_RF_PARTS = {
    "access and substrate resistance": ("RACC", "RSUB"),
    "non-quasi-static charges": ("NQSON",),
    "inductances": ("LGATE", "LDRAIN", "LSOURCE"),
    "pads": ("CGPAD", "CDPAD"),
}
_GROUPS = {
    "when on": [LIMITS[key] for key in ("id", "gm", "gds", "gain")],
    "elsewhere": [LIMITS[key] for key in ("capacitance", "weak", "off", "diode")],
    "at RF": [RF_LIMITS[key] for key in ("s", "cgg", "ft", "fmax")],
    "in noise": [RF_LIMITS[key] for key in (*NOISE_ERRORS, "spectrum")],
}
_HEADLINE_OF_A_CARD = (LIMITS["id"], LIMITS["gds"], LIMITS["capacitance"], RF_LIMITS["s"])
SHIFT_NAMES = {"dvt": "threshold", "dkp": "current factor", "dgamma": "body effect"}
# A notice names this many devices of one fault. The report lists them all.
_MOST_NAMED = 3
_MICROMETRE = 1e-6


def ekv_summary(model: EkvModel) -> Summary:
    card, record = model.parameters, model.record
    polarity = "nMOS" if model.sign > 0 else "pMOS"
    core = (f"{name} {card[name]:.3g} {PARAMETERS[name].unit}" for name in ("VTO", "GAMMA", "KP"))
    valid, core_row = ("valid", valid_range(model)), ("core", ", ".join(core))
    facts: dict[str, object] = {"polarity": polarity, "parameters": dict(card)}
    if record is None:
        return Summary(f"EKV {polarity}", [valid, core_row], facts)
    known = {*record.extracted, *record.options.get("fix", ())}
    title = f"{'predicted ' if record.predicted else ''}EKV {polarity}"
    if record.extent:
        rows = [valid, *spread_rows(model), core_row, *_card_rows(record)]
        return Summary(title, [*rows, *_default_rows(record, known)], facts, _predicted(record))
    errors = accuracy(model, record)
    on, weak = current_errors(record.curves, model.along_all(record.curves))
    sizes = len({curve.device[:3] for curve in record.curves if curve.quantity == "id"})
    error = f"{on:.1%} RMS when on, {weak:.2g} decades below that"
    error += f", over {sizes} sizes" if sizes > 1 else ""
    is_scattered = any(device.shift for device in record.devices)
    scatter = (
        ", with the scatter between dies; the errors below are without it" if is_scattered else ""
    )
    first = [valid, *_device_rows(record), ("error", error + scatter)]
    assessment = ekv_assessment(model, record)
    unchecked = ", ".join(assessment.unchecked)
    unseen = [("not checked", f"{unchecked}: the data does not show that")] if unchecked else []
    rows = [*first, *_error_rows(model, errors), *_rf_rows(model, record), *unseen]
    rows += [*_native_rows(model), *(("spread", spread_text(one)) for one in record.spreads)]
    rows += [*spread_rows(model), core_row, *_card_rows(record), *_default_rows(record, known)]
    rows += condition_rows(record.conditions)
    brief = [*first, *_brief_errors(model, assessment), *unseen, *spread_rows(model)]
    brief += [*_default_rows(record, known), *guess_rows(record.conditions)]

    notices = [*_predicted(record), *_device_notices(record.devices), *record.notices]
    if is_scattered and not (record.spreads or record.given_spreads):
        notices.append(
            "Too few dies were repeated to extract a spread, so no corners were written."
        )
    facts |= {
        "conditions": condition_figures(record.conditions),
        "on_rms": on,
        "weak_decades": weak,
        "capacitance_error": errors["capacitance"].worst[1] if "capacitance" in errors else None,
        "errors": {key: _error_figures(model, one) for key, one in errors.items()},
        "rf_errors": {
            key: {"pooled": one.pooled, "worst": one.worst[1], "worst_file": one.worst[0].name}
            for key, one in rf_accuracy(model, record).items()
        },
        "devices": [asdict(device) for device in record.devices],
        "spreads": [asdict(one) for one in record.spreads],
        "extracted": record.extracted,
        "on_bound": record.on_bound,
        "direct": record.direct,
        "predicted": bool(record.predicted),
        "defaults": [name for name in card if name not in known],
    }
    if card_errors := model.bsim4 and model.bsim4.errors:
        facts["bsim4_errors"] = {key: figure._asdict() for key, figure in card_errors.items()}
    return Summary(title, rows, facts, notices, record.inputs, record.options, error, brief)


def _predicted(record: EkvRecord) -> list[str]:
    solved = "It is valid only over the biases solved."
    return [f"Predicted by {record.predicted}, not measured. {solved}"] if record.predicted else []


def _brief_errors(model: EkvModel, assessment: Assessment) -> list[tuple[str, str]]:
    """Return each group of quantities as one row of RMS errors, with the worst case in brackets."""
    own = assessment.comparisons
    groups = {
        label: [one for one in own if one.limit in limits] for label, limits in _GROUPS.items()
    }
    if model.bsim4:
        of_card = card_assessment(model.bsim4.errors).comparisons
        groups["BSIM4 card"] = [one for one in of_card if one.limit in _HEADLINE_OF_A_CARD]

    def text(one: Comparison) -> str:
        worst = "" if one.worst == one.error else f" (at worst {one.limit.text(one.worst)})"
        return f"{one.quantity} {one.limit.text(one.error)}{worst}"

    return [(label, ", ".join(map(text, found))) for label, found in groups.items() if found]


def _error_figures(model: EkvModel, error: Error) -> dict[str, object]:
    specimen, worst = error.worst
    return {"pooled": error.pooled, "worst": worst, "worst_device": specimen_name(specimen, model)}


def _error_rows(model: EkvModel, errors: dict[str, Error]) -> list[tuple[str, str]]:
    rows = []
    for key, limit in LIMITS.items():
        if error := errors.get(key):
            specimen, worst = error.worst
            where = f"; {limit.text(worst)} in the worst device, {specimen_name(specimen, model)}"
            text = f"{limit.text(error.pooled)} RMS" + (where if len(error.by_device) > 1 else "")
            rows.append((limit.name, text))
    return rows


def _rf_rows(model: EkvModel, record: EkvRecord) -> list[tuple[str, str]]:
    rows = []
    if networks := record.networks:
        top = format_quantity(max(one.frequency[-1] for one in networks), "Hz", 3)
        parts = [name for name, keys in _RF_PARTS.items() if any(map(model.parameters.get, keys))]
        count = f"{len(networks)} bias{'es' if len(networks) > 1 else ''}"
        rows.append(("RF", f"{count} up to {top}, fitted with {', '.join(parts) or 'no shell'}"))
    errors = rf_accuracy(model, record)
    for key, limit in RF_LIMITS.items():
        if error := errors.get(key):
            where = f"; {limit.text(error.worst[1])} at worst, in {error.worst[0].name}"
            text = f"{limit.text(error.pooled)} RMS" + (
                where if len(error.by_measurement) > 1 else ""
            )
            rows.append((limit.name, text))
    return rows


def _native_rows(model: EkvModel) -> list[tuple[str, str]]:
    if model.bsim4 is None:
        return []
    return [
        (f"BSIM4 {name}", f"{pooled} RMS; {worst} at worst, in {where} (EKV: {own}; {own_worst})")
        for name, own, own_worst, pooled, worst, where in native_errors(model)
    ]


def native_errors(model: EkvModel) -> list[list[str]]:
    """Return each quantity with two errors of the EKV model, two of the card, and its worst."""
    assert model.bsim4 is not None and model.record is not None
    own: dict[str, Error | RfError] = {
        **accuracy(model, model.record),
        **rf_accuracy(model, model.record),
    }
    rows = []
    for key, limit in (LIMITS | RF_LIMITS).items():
        if (card := model.bsim4.errors.get(key)) and key in own:
            errors = (own[key].pooled, own[key].worst[1], card.pooled, card.worst)
            rows.append([limit.name, *map(limit.text, errors), card.where])
    return rows


def _device_rows(record: EkvRecord) -> list[tuple[str, str]]:
    transistors = {curve.die for curve in record.curves if curve.quantity == "id"}
    counts = {
        "transistor": len(transistors),
        "test structure": len({curve.die for curve in record.curves} - transistors),
    }
    used = " and ".join(f"{n} {noun}{'s' if n > 1 else ''}" for noun, n in counts.items() if n)
    aside = len({device.name for device in record.devices if device.cause})
    if not record.devices:
        return []
    return [("devices", f"{used} used, {aside} set aside" if aside else f"{used} used")]


def _card_rows(record: EkvRecord) -> list[tuple[str, str]]:
    rows = [("extracted", f"{len(record.extracted)} of {len(PARAMETERS)} parameters")]
    return [*rows, ("on a bound", ", ".join(record.on_bound))] if record.on_bound else rows


def _default_rows(record: EkvRecord, known: set[str]) -> list[tuple[str, str]]:
    assumed = [effect for effect, names in _EFFECTS.items() if known.isdisjoint(names.split())]
    flicker = "as given" if "KF" in known else "at a usual level, not measured"
    flicker = "from the data" if "KF" in record.extracted else flicker
    thermal = "thermal and shot noise from the equations"
    thermal = "thermal noise from the data" if "KEX" in record.extracted else thermal
    rows = [("at defaults", ", ".join(assumed))] if assumed else []
    return [*rows, ("noise", f"{thermal}; flicker noise {flicker}")]


def shift_text(shift: str, value: float) -> str:
    if not value:
        return "none"
    if shift == "dvt":
        return format_quantity(value, "V", 2)
    return format_share(value) if shift == "dkp" else f"{value:.2g} V^0.5"


def spread_text(one: SpreadRecord) -> str:
    mismatch = f"{shift_text(one.shift, one.mismatch / _MICROMETRE)} as mismatch at 1 um^2"
    parts = f"{shift_text(one.shift, one.between_dies)} between dies, and {mismatch}"
    if not one.separated:
        parts = f"{mismatch}, which one area cannot tell from a spread between dies"
    basis = f"{one.dies} dies of {one.sizes} size{'s' if one.sizes > 1 else ''}"
    return f"{SHIFT_NAMES[one.shift]}: {parts}; from {basis}, good to {one.uncertainty:.0%}"


def _device_notices(devices: tuple[DeviceRecord, ...]) -> list[str]:
    """Return one notice for all the devices with a like fault, in the words of the first."""
    alike: dict[tuple[str, str], list[tuple[str, str]]] = {}
    for device in devices:
        states = (("Set aside", device.cause), ("Kept", device.doubt), ("Mended", device.mended))
        for state, words in (pair for pair in states if pair[1]):
            fault = re.sub(r"[\d.]+( \w?[AV]\b)?", "", words)
            alike.setdefault((state, fault), []).append((device.name, words))
    notices = []
    for (state, _), found in alike.items():
        (first, words), others = found[0], list(dict.fromkeys(name for name, _ in found))[1:]
        more = len(others) - _MOST_NAMED
        likewise = ", ".join(others[:_MOST_NAMED]) + (f" and {more} more" if more > 0 else "")
        notices.append(f"{state}: {first}: {words}." + (f" Likewise {likewise}." if others else ""))
    return notices
