"""A FET model as a circuit of named physical elements."""

from cardsmith.common.units import format_band
from cardsmith.models.family.laws import Term, selectors
from cardsmith.models.fet.circuit import ELEMENTS
from cardsmith.models.fet.model import FetModel
from cardsmith.models.fet.netlist import fet_sections
from cardsmith.synthesis.circuits.laws import Derivation, named
from cardsmith.synthesis.circuits.linear import Circuit, Parameter


def fet_circuit(model: FetModel, name: str, origin: list[str]) -> Circuit:
    sections = fet_sections(set(model.element_names))
    parameters, derived = _parameters(model)
    return Circuit(name, model.pins, [*origin, *_header(model)], sections, parameters, derived)


def _header(model: FetModel) -> list[str]:
    lines = ["Pins: d g s; small signal only, so it draws no bias current"]
    lines.append(f"Valid: {format_band(*model.band)}")
    if measurement := model.measurement:
        lines.append(f"Error in S: {measurement.error:.2%} RMS, relative to each entry's peak")
    lines.append(f"Noise: as at {model.kelvin:g} K, and in proportion to the circuit's temperature")
    for number, point in enumerate(model.points, 1):
        noise = "noise fitted" if point.noise else "thermal noise only, without hot-channel noise"
        if model.is_series or number == model.bias:
            which = f"bias={number}" if model.is_series else "Bias"
            lines.append(f"{which}: {point.label}; {point.state}; {noise}")
    if model.size:
        lines.append("Size: wf is the width of one finger, and nf the number of fingers")
    return lines


def _parameters(model: FetModel) -> tuple[list[Parameter], list[Parameter]]:
    """Return the given and the derived parameters. Only a series has derived elements."""
    if not model.is_series:
        values = model.parameters.items()
        return [Parameter(n, v, ELEMENTS[n].unit, ELEMENTS[n].meaning) for n, v in values], []
    given, derivation, count = [], Derivation(), len(model.points)
    chosen: list[Term] = [1.0]
    sizes: list[Term] = [1.0, 1.0]
    if count > 1:
        given.append(Parameter("bias", model.bias, "", "number of the bias point"))
        hats = enumerate(selectors(named("bias"), count), 1)
        chosen = [derivation.keep(f"at{k}", hat) for k, hat in hats]
    if model.size:
        wf0, nf0 = model.size
        given.append(Parameter("wf", model.wf or wf0, "m", "finger width"))
        given.append(Parameter("nf", model.nf or nf0, "", "number of fingers"))
        sizes = [derivation.keep("kw", named("wf") / wf0), derivation.keep("kn", named("nf") / nf0)]
    for name, value in model.equations(chosen, sizes).items():
        derivation.keep(name, value)
    return given, derivation.parameters
