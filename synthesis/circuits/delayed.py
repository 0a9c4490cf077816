"""A model with delays as a circuit of capacitors, controlled sources and lossless lines.

The ports are those of a plain macromodel. Each entry of S has states of its own, which the wave
that enters drives. For each delay, a sum of those states feeds a line that is matched at both ends,
and the far ends add up to the wave that leaves. So the states come first, and what a line has to
interpolate is smooth.
"""

import math
from dataclasses import replace
from itertools import count

import numpy as np

from cardsmith.common.units import format_quantity
from cardsmith.models.delayed.model import DelayedModel, Response
from cardsmith.models.rational.state_space import Mode
from cardsmith.synthesis.circuits.levels import levels_for
from cardsmith.synthesis.circuits.linear import (
    LEVEL,
    Circuit,
    Line,
    Section,
    conductance,
    noise_node,
)
from cardsmith.synthesis.circuits.macromodel import (
    REFERENCE,
    Sources,
    port_section,
    state_section,
    summing_node,
)

# At their full level, the charges of the fast states make ngspice shorten its step at every edge,
# which gains no accuracy. At this share, cshunt=1f still moves a long channel's S by under 0.01.
_SHARE_OF_LEVELS = 0.1


def delayed_circuit(model: DelayedModel, name: str, header: list[str]) -> Circuit:
    # Volts at each port for one unit of the model's power waves.
    volts = np.sqrt(model.z0 / model.z0[0])
    # From a noise node's 4 k T / LEVEL to the k T z0 of a matched load's wave.
    strength = math.sqrt(model.z0[0] * LEVEL / 4)
    paths = [
        (
            one,
            row,
            f"a{column + 1}",
            volts[row] / volts[column],
            f"Port {column + 1} to port {row + 1}",
        )
        for one in model.responses
        for row, column in one.entries.tolist()
    ]
    paths += [
        (one, row, f"n{column + 1}", volts[row] * strength, f"Noise {column + 1} to port {row + 1}")
        for one in model.noise
        for row, column in one.entries.tolist()
    ]
    modes = [mode for response, *_ in paths for mode in _modes(response)]
    levels = levels_for(modes, model.band[1], model.ports, _SHARE_OF_LEVELS)
    sections = [port_section(k + 1, float(z0), levels.waves) for k, z0 in enumerate(model.z0)]
    if model.noisy:
        sources = [noise_node(f"n{k + 1}", REFERENCE) for k in range(model.ports)]
        sections.append(Section("Thermal noise", [*sources]))
    outputs: list[Sources] = [[] for _ in model.z0]
    states, lines = enumerate(levels.states, 1), count(1)
    for response, row, source, gain, title in paths:
        terms: list[Sources] = [[(source, gain * constant)] for constant in response.constants]
        for mode in _modes(response):
            number, level = next(states)
            own = state_section(number, mode.pole, [source], np.array([gain + 0j]), level)
            sections.append(replace(own, title=f"{title}: {own.title}"))
            for term, pickup in zip(terms, mode.pickup, strict=True):
                term += [(f"x{number}", pickup.real), (f"y{number}", -pickup.imag)]
        for term, delay in zip(terms, response.delays.tolist(), strict=True):
            if delay:
                number = next(lines)
                sections.append(_line(number, title, term, delay, levels.waves))
            outputs[row] += [(f"w{number}", 1.0)] if delay else term
    for k, output in enumerate(outputs, 1):
        elements = summing_node(f"b{k}", 1.0, output, levels.waves)
        sections.append(Section(f"Wave leaving port {k}", elements))
    circuit = Circuit(name, model.pins, header, sections)
    return replace(circuit, signals=frozenset(circuit.internal_nodes))


def _modes(response: Response) -> list[Mode]:
    """Return one section for each pole, with a pickup for each delay."""
    pairs = zip(response.poles.tolist(), response.residues, strict=True)
    drive = np.ones(1, complex)
    return [Mode(p, drive, residues * (2 if p.imag else 1) / -p.real) for p, residues in pairs]


def _line(number: int, title: str, term: Sources, delay: float, level: float) -> Section:
    """Node u<k> holds the sum of the `term`, and w<k> the same after the delay."""
    near, far = (f"u{number}", REFERENCE), (f"w{number}", REFERENCE)
    # The line takes half of the current, and the near end's conductance the other half.
    elements = summing_node(near[0], 1.0, [(node, 2 * gain) for node, gain in term], level)
    elements += [
        Line(str(number), near, far, 1 / level, delay, smooth=True),
        conductance(far[0], far, level),
    ]
    return Section(f"{title}: the term that arrives after {format_quantity(delay, 's')}", elements)
