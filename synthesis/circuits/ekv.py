"""The EKV model as a behavioural device."""

from collections.abc import Iterator

from cardsmith.common.units import ZERO_CELSIUS, format_quantity
from cardsmith.models.ekv.accuracy import accuracy
from cardsmith.models.ekv.equations import ALL, DEFAULTED, INSTANCE, WHITE, default_instance, traced
from cardsmith.models.ekv.figures import current_errors
from cardsmith.models.ekv.model import EkvModel
from cardsmith.models.ekv.operating_point import DERIVATIVES, OUTPUTS, levels, ratios
from cardsmith.models.ekv.parameters import PARAMETERS
from cardsmith.models.ekv.record import EkvRecord
from cardsmith.models.ekv.rf_accuracy import rf_accuracy
from cardsmith.models.ekv.shell import SHELL_PARAMETERS, has_shell, shell
from cardsmith.models.ekv.spreads import spread_origins
from cardsmith.models.expression import Assignment, Expression
from cardsmith.models.tuning import SET_BY_USER, user_values
from cardsmith.synthesis.circuits.behavioural import Behavioural, Branch, Lag
from cardsmith.synthesis.circuits.linear import Parameter

# Each branch lies between the two terminals that its name gives, and has these currents and charge.
_BRANCHES = {
    "ds": (("ids", "ids_noise"), ""),
    "gs": (("igs", "igs_noise"), "q_gs"),
    "gd": (("igd", "igd_noise"), "q_gd"),
    "gb": ((), "q_gb"),
    "bs": (("ibs", "ibs_noise"), "q_bs"),
    "bd": (("ibd", "ibd_noise"), "q_bd"),
}
_LEADS = {"d": ("l_drain", "LDRAIN"), "g": ("l_gate", "LGATE"), "s": ("l_source", "LSOURCE")}
_RESISTORS = {"d": "rdrain", "g": "rgate", "s": "rsource", "b": "rbulk"}

# The gate's capacitance, with a nanofarad for each metre of width to stand for overlap and fringe.
# It only scales the nodes that hold charges, so its order of magnitude is enough.
_TYPICAL_FARADS = "(cgate+1e-9*weff)"
# This is several times the conductance of the channel at the gate's limit.
_LARGEST_SIEMENS = "(4*beta0*gate_limit)"


def ekv_device(model: EkvModel, name: str, origin: list[str]) -> Behavioural:
    """From a pin inwards come its lead, its `outer` node, a resistor, and its `inner` node."""
    card, with_shell = model.parameters, has_shell(model.parameters)
    leads = {pin: lead for pin, (lead, parameter) in _LEADS.items() if card[parameter]}
    outer = {pin: f"{pin}x" if pin in leads else pin for pin in model.pins}
    inner = {pin: f"{pin}i" if with_shell or pin == "g" else pin for pin in model.pins}
    pads = {"c_gate": (outer["g"], outer["s"]), "c_drain": (outer["d"], outer["s"])}
    own = default_instance(card)
    return Behavioural(
        name=name,
        pins=model.pins,
        header=[*origin, *_header(model)],
        instance=[
            Parameter(k, own.get(k, usual), unit, meaning)
            for k, (usual, unit, meaning) in INSTANCE.items()
        ],
        card=_card(model),
        probes={f"v_{pin}b": (inner[pin], inner["b"]) for pin in "gsd"},
        equations=traced((*ALL, shell) if with_shell else ALL),
        branches=list(_branches(outer | {"g": inner["g"]}, inner, with_shell)),
        resistors={r: (outer[p], inner[p]) for p, r in _RESISTORS.items() if inner[p] != outer[p]},
        lags=[Lag(f"{part}_lag", f"{part}_qs", f"{part}_rate") for part in ("total", "skew")],
        white=WHITE,
        pink="pink",
        farads=_TYPICAL_FARADS,
        outputs=[Parameter(key, 0.0, *about) for key, about in OUTPUTS.items()],
        observers=_observers(inner),
        capacitors=pads if with_shell else {},
        inductors={lead: (pin, outer[pin]) for pin, lead in leads.items()},
        pink_exponent="ef" if card["EF"] != 1 else "",
        nominal_celsius="tnom",
        siemens=_LARGEST_SIEMENS,
        newton_volts="0.5*vmax",
    )


def _card(model: EkvModel) -> dict[str, list[Parameter]]:
    """Leave out the parameters of parts that this model does not have."""
    extracted = model.record.extracted if model.record else tuple(PARAMETERS)
    given = user_values(model.record.options) if model.record else {}
    unused = {*DEFAULTED.values(), *(["EF"] if model.parameters["EF"] == 1 else [])}
    unused |= set() if has_shell(model.parameters) else set(SHELL_PARAMETERS)
    card: dict[str, list[Parameter]] = {}
    for key, about in PARAMETERS.items():
        if key not in unused:
            origin = "" if key in extracted else "; not extracted"
            meaning = about.meaning + (f"; {SET_BY_USER}" if key in given else origin)
            parameter = Parameter(key.lower(), model.parameters[key], about.unit, meaning)
            card.setdefault(about.effect, []).append(parameter)
    return card


def _branches(direct: dict[str, str], inner: dict[str, str], with_shell: bool) -> Iterator[Branch]:
    """Direct currents flow between the nodes `direct`, and so bypass the shell's resistors."""
    for name, (currents, charge) in _BRANCHES.items():
        plus, minus = name[0], name[1]
        if not with_shell:
            yield Branch(name, (inner[plus], inner[minus]), currents, charge)
            continue
        own = tuple("shell_noise" if one == "ids_noise" else one for one in currents)
        yield Branch(name, (direct[plus], direct[minus]), own)
        yield Branch(name, (inner[plus], inner[minus]), (), charge)


def _observers(inner: dict[str, str]) -> dict[str, Assignment]:
    derivatives = {}
    for name, (quantity, pin, sign) in DERIVATIVES.items():
        node = Expression("name", f"V({inner[pin]})")
        derivative = Expression("ddx", Expression("name", quantity), node)
        derivatives[name] = Assignment(name, derivative if sign > 0 else -derivative)
    return traced((levels,)) | derivatives | traced((ratios,))


def spread_line(model: EkvModel) -> str:
    """Say what stands behind the corners, the Monte Carlo form and their instance parameters."""
    origins = spread_origins(model)
    dies = max((one.dies for one in model.record.spreads), default=0) if model.record else 0
    parts = [
        f"{', '.join(names)} {origin}"
        for names, origin in (
            (origins.measured, f"from {dies} dies"),
            (origins.given, "as given"),
            (origins.defaults, "at defaults, with no data behind them"),
        )
        if names
    ]
    return f"Spreads of corner and mismatch: {'; '.join(parts)}"


def valid_range(model: EkvModel) -> str:
    curves = [c for c in model.record.curves if c.quantity == "id"] if model.record else []
    if not curves:
        return "unknown"

    def span(values: list[float], unit: str) -> str:
        ends = dict.fromkeys(format_quantity(v, unit, 3) for v in (min(values), max(values)))
        return " to ".join(ends)

    parts = [
        f"{name} {span([c.device[k] for c in curves], 'm')}" for k, name in enumerate(("W/nf", "L"))
    ]
    if model.is_discrete:
        parts = ["one discrete transistor, whatever w and l"]
    for name, index in (("Vgs", 1), ("Vds", 0), ("Vbs", 3)):
        parts.append(
            f"{name} {span([v for c in curves for v in c.volts[index] - c.volts[2]], 'V')}"
        )
    celsius = dict.fromkeys(f"{f(c.kelvin for c in curves) - ZERO_CELSIUS:.0f}" for f in (min, max))
    return ", ".join([*parts, f"{' to '.join(celsius)} C"])


def _header(model: EkvModel) -> list[str]:
    lines = ["Pins: d g s b", f"Valid: {valid_range(model)}"]
    if record := model.record:
        if record.predicted:
            lines.insert(
                0, f"PREDICTED by {record.predicted}, not measured; valid only where solved"
            )
        if not record.extent:
            lines += _error_lines(model, record)
        if "KF" not in (*record.extracted, *record.options.get("fix", ())):
            lines.append("The flicker noise is a usual value, and was not measured")
    lines.append(spread_line(model))
    return [*lines, "This is cardsmith's own EKV: its card does not fit a simulator's built-in EKV"]


def _error_lines(model: EkvModel, record: EkvRecord) -> Iterator[str]:
    on, weak = current_errors(record.curves, model.along_all(record.curves))
    yield f"Error in Id: {on:.1%} RMS when on, {weak:.2g} decades below that"
    if gds := accuracy(model, record).get("gds"):
        yield f"Error in gds: {gds.pooled:.0%} RMS, {gds.worst[1]:.0%} in the worst device"
    if error := rf_accuracy(model, record).get("s"):
        top = format_quantity(max(one.frequency[-1] for one in record.networks), "Hz", 3)
        yield f"Error in S up to {top}: {error.pooled:.1%} RMS, {error.worst[1]:.1%} at worst"
