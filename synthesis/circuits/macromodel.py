"""A rational model as a circuit of capacitors and controlled sources.

Node a<k> holds the wave that enters port k and b<k> the wave that leaves it, both in volts.
Each state is a node with a capacitor, and each n<k> a source of noise. Everything returns to
`ref`, and there are no branch equations, so the operating point exists whatever the ports are
connected to.
"""

import math
from dataclasses import replace

import numpy as np

from cardsmith.common.arrays import ComplexArray
from cardsmith.common.units import format_band, format_quantity
from cardsmith.models.rational.model import RationalModel
from cardsmith.models.rational.thermal_noise import mode_inputs, noise_inputs
from cardsmith.synthesis.circuits.levels import levels_of
from cardsmith.synthesis.circuits.linear import (
    LEVEL,
    Capacitor,
    Circuit,
    Element,
    Section,
    Transconductance,
    conductance,
    noise_node,
)

REFERENCE = "ref"
# Nodes, each with its gain.
Sources = list[tuple[str, float]]


def macromodel_circuit(model: RationalModel, name: str, origin: list[str]) -> Circuit:
    # Volts at each port for one unit of the model's power waves.
    volts = np.sqrt(model.z0 / model.z0[0])
    ports = range(model.ports)
    outputs: list[Sources] = [
        [(f"a{j + 1}", model.constant[i, j] * volts[i] / volts[j]) for j in ports] for i in ports
    ]
    levels = levels_of(model)
    sections = [port_section(k + 1, float(model.z0[k]), levels.waves) for k in ports]
    noise = np.zeros((len(model.modes), 0), complex)
    if model.noisy:
        # From a noise node's 4 k T / LEVEL to the k T z0 of a matched load's wave.
        strength, inputs = math.sqrt(model.z0[0] * LEVEL / 4), noise_inputs(model)
        noise = strength * mode_inputs(model, inputs)
        sources: list[Element] = [noise_node(f"n{k + 1}", REFERENCE) for k in ports]
        sections.append(Section("Thermal noise", sources))
        for i in ports:
            outputs[i] += [(f"n{j + 1}", strength * inputs.waves[i, j] * volts[i]) for j in ports]
    sources_of_states = [f"{kind}{port + 1}" for kind in "an" for port in ports]
    for number, (mode, level) in enumerate(zip(model.modes, levels.states, strict=True), 1):
        drive = np.concatenate([mode.drive / volts, noise[number - 1] / -mode.pole.real])
        sections.append(state_section(number, mode.pole, sources_of_states, drive, level))
        for i in np.flatnonzero(mode.pickup).tolist():
            outputs[i].append((f"x{number}", mode.pickup[i].real * volts[i]))
            if mode.pole.imag:
                outputs[i].append((f"y{number}", -mode.pickup[i].imag * volts[i]))
    for i in ports:
        node = f"b{i + 1}"
        elements = summing_node(node, 1.0, outputs[i], levels.waves)
        sections.append(Section(f"Wave leaving port {i + 1}", elements))
    circuit = Circuit(name, model.pins, [*origin, *_header(model)], sections)
    return replace(circuit, signals=frozenset(circuit.internal_nodes))


def _header(model: RationalModel) -> list[str]:
    ohms = dict.fromkeys(model.z0) if len(set(model.z0)) == 1 else model.z0
    passive = "at all frequencies, by the Hamiltonian test" if model.passive else "NOT enforced"
    lines = [
        f"Model: rational, {model.ports} ports, {model.order} poles",
        f"Pins: {' '.join(model.pins)}; port k lies between pk and ref",
        f"Valid: {format_band(*model.band)}",
        f"Passivity: {passive}",
        f"Noise: {'thermal, at the temperature of the circuit' if model.noisy else 'none'}",
        "If a transient stalls while ref is off ground, set the option abstol=1n",
    ]
    if model.record:
        lines.append(
            f"Error in {'the waves' if model.record.runs else 'S'}: "
            f"{model.record.rms_error:.2g} RMS, {model.record.max_error:.2g} at most, "
            f"against {', '.join(f'{z:g}' for z in ohms)} ohm"
        )
    return lines


def port_section(number: int, z0: float, level: float) -> Section:
    pin, incident, reflected = f"p{number}", f"a{number}", f"b{number}"
    return Section(
        f"Port {number}: i = (v - 2 b) / z0 and a = v - b",
        [
            *summing_node(pin, 1.0, [(reflected, 2.0)], level=1 / z0),
            *summing_node(incident, 1.0, [(pin, 1.0), (reflected, -1.0)], level),
        ],
    )


def state_section(
    number: int, pole: complex, names: list[str], drive: ComplexArray, level: float
) -> Section:
    """Return the one or two nodes of a mode, which the nodes in `names` drive.

    The state equation is divided by |pole|, and multiplied by `level`.
    """
    size = abs(pole)
    damping, rotation = -pole.real / size, pole.imag / size
    x, y = f"x{number}", f"y{number}"
    drive = damping * drive
    halves = [(x, drive.real, y, -rotation), (y, drive.imag, x, rotation)]
    elements: list[Element] = []
    for node, gains, partner, coupling in halves[: 2 if rotation else 1]:
        inputs = [(names[j], gains[j]) for j in np.flatnonzero(gains)]
        elements.append(Capacitor(node, (node, REFERENCE), level / size))
        elements += summing_node(node, damping, [*inputs, (partner, coupling)], level)
    where = format_quantity(size / (2 * math.pi), "Hz")
    title = f"Pole pair at {where}, Q {0.5 / damping:.3g}" if rotation else f"Real pole at {where}"
    return Section(title, elements)


def summing_node(node: str, leak: float, sources: Sources, level: float) -> list[Element]:
    """Return a node that settles at the weighted sum of other voltages, divided by `leak`."""
    here = (node, REFERENCE)
    injections = [
        Transconductance(f"{node}_{source}", here, (source, REFERENCE), -float(level * gain))
        for source, gain in sources
        if gain
    ]
    return [conductance(node, here, level * leak), *injections]
