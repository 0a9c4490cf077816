"""The tables of an EKV model's report: its devices, their spread and the card."""

from cardsmith.common.units import ZERO_CELSIUS
from cardsmith.models.ekv.accuracy import accuracy
from cardsmith.models.ekv.model import EkvModel
from cardsmith.models.ekv.parameters import NEEDS, PARAMETERS
from cardsmith.models.ekv.record import SHIFTS, DeviceRecord, EkvRecord
from cardsmith.models.tuning import SET_BY_USER, user_values
from cardsmith.ngspice_tests.ekv_verdict import LIMITS, specimen_name
from cardsmith.report.content import Table
from cardsmith.report.ekv_summary import SHIFT_NAMES, native_errors, shift_text

_FROM_THE_DATA = ("SIGN", "TNOM", "VMAX", "LREF")


def device_table(model: EkvModel, record: EkvRecord) -> Table:
    """List the devices that were set aside, and then each one in use with its errors."""
    errors = accuracy(model, record)
    keys = [key for key in LIMITS if key in errors]
    known = {(device.name, device.kelvin): device for device in record.devices if not device.cause}
    rows = [
        [one.name, _celsius(one.kelvin), f"Set aside: {one.cause}", *[""] * len(keys)]
        for one in record.devices
        if one.cause
    ]
    transistors = {curve.specimen for curve in record.curves if curve.quantity == "id"}
    specimens = {curve.specimen for curve in record.curves}
    for specimen in sorted(specimens, key=lambda one: (one not in transistors, one[1], one[0])):
        name, (*_, kelvin) = specimen
        own = [errors[key].by_device.get(specimen) for key in keys]
        cells = ["" if e is None else _cell(k, e) for k, e in zip(keys, own, strict=True)]
        remark = _remark(known[name, kelvin]) if (name, kelvin) in known else ""
        rows.append([name or specimen_name(specimen, model), _celsius(kelvin), remark, *cells])
    caption = (
        "The errors are RMS, and in decades where they are not in percent. "
        "--exclude and --include take a part of a device's name, or of a file's."
    )
    headings = ["Device", "C", "Remark", *(LIMITS[key].name for key in keys)]
    return Table("Devices", caption, headings, rows)


def _cell(key: str, error: float) -> str:
    return f"{error:.2f}" if LIMITS[key].unit == "decades" else f"{error:.1%}"


def _celsius(kelvin: float) -> str:
    return f"{kelvin - ZERO_CELSIUS:.0f}"


def _remark(device: DeviceRecord) -> str:
    shifts = [
        f"{SHIFT_NAMES[name]} {'-' if value < 0 else '+'}{shift_text(name, abs(value))}"
        for name, value in device.shift.items()
    ]
    parts = [
        f"Kept, though {device.doubt}" if device.doubt else "",
        device.mended,
        ", ".join(shifts),
    ]
    return "; ".join(filter(None, parts))


def spread_table(record: EkvRecord) -> Table:
    rows = [
        [
            f"{SHIFT_NAMES[one.shift]} ({', '.join(SHIFTS[one.shift])})",
            shift_text(one.shift, one.between_dies) if one.separated else "not separable",
            shift_text(one.shift, one.mismatch * 1e6),
            f"{one.dies} dies of {one.sizes} sizes",
            f"{one.uncertainty:.0%}",
            ", ".join(f"{SHIFT_NAMES[name]} {rho:+.2f}" for name, rho in one.correlations.items()),
        ]
        for one in record.spreads
    ]
    caption = (
        "These are standard deviations. The sampling error is that of the total; "
        "its split into the two parts is less certain."
    )
    headings = ["Quantity", "Between dies", "Mismatch at 1 um^2", "Rests on", "Sampling error"]
    return Table("Spread", caption, [*headings, "Correlation with"], rows)


def native_tables(model: EkvModel) -> list[Table]:
    if (card := model.bsim4) is None:
        return []
    headings = ["Quantity", "EKV", "EKV at worst", "BSIM4", "BSIM4 at worst", "Where"]
    caption = "These are RMS errors against the same data. ngspice evaluated the BSIM4 card."
    values = [
        [name, f"{value:.4g}", effect]
        for effect, group in card.statement().items()
        for name, value in group.items()
    ]
    return [
        Table("The BSIM4 card beside the EKV model", caption, headings, native_errors(model)),
        Table("BSIM4 card", "", ["Name", "Value", "Effect"], values, folded=True),
    ]


def card_table(model: EkvModel) -> Table:
    record, rows = model.record, []
    for name, about in PARAMETERS.items():
        direct = f"{record.direct[name]:.4g}" if record and name in record.direct else ""
        value = f"{model.parameters[name]:.4g} {about.unit}"
        rows.append([name, value, direct, _origin(name, record), about.meaning])
    headings = ["Name", "Value", "Direct estimate", "Origin", "Meaning"]
    return Table("Model card", "", headings, rows, folded=True)


def _origin(name: str, record: EkvRecord | None) -> str:
    if record and name in user_values(record.options):
        return SET_BY_USER
    if record and name in record.extracted:
        return "extracted, and ended on a bound" if name in record.on_bound else "extracted"
    if record and name in record.options.get("fix", ()):
        return "fixed"
    if name in _FROM_THE_DATA:
        return "from the data"
    needs = ", ".join(NEEDS[key] for key in sorted(PARAMETERS[name].needs or ()))
    return f"not extracted; needs {needs}" if needs else "default"
