"""The natural frequencies of a circuit of R, L, C and K whose ports are terminated."""

from collections.abc import Mapping, Sequence

import numpy as np

from cardsmith.common.arrays import ComplexArray, RealArray
from cardsmith.models.network.circuit import (
    Capacitor,
    Coupling,
    Element,
    Inductor,
    Nodes,
    Resistor,
    Value,
)

# Further from the shift than this factor, a pole is lost in rounding.
_REACH = 1e9


def natural_frequencies(
    elements: Sequence[Element],
    numbers: Mapping[Value, float],
    pins: Sequence[str],
    z0: RealArray,
    shift: float,
) -> ComplexArray:
    """Return one pole of each pair in rad/s, most exactly those of the size of `shift`.

    `numbers` holds the number for each element's value. The poles are where G + s C is singular,
    so each eigenvalue of (G + shift C)^-1 C is 1 / (shift - pole).
    """
    nodes = list(dict.fromkeys([*pins, *(node for one in elements for node in one.nodes)]))
    coils = [one.name for one in elements if isinstance(one, Inductor)]
    unit = np.eye(len(nodes) + len(coils))
    place, current = dict(zip(nodes, unit, strict=False)), unit[len(nodes) :]
    static, dynamic = np.zeros((2, *unit.shape))
    static[range(len(z0)), range(len(z0))] = 1 / z0
    factors, henries = np.eye(len(coils)), np.zeros(len(coils))

    def across(pair: Nodes) -> RealArray:
        difference: RealArray = place[pair[0]] - place[pair[1]]
        return difference

    for one in elements:
        if isinstance(one, Resistor):
            static += np.outer(across(one.nodes), across(one.nodes)) / numbers[one.value]
        elif isinstance(one, Capacitor):
            dynamic += np.outer(across(one.nodes), across(one.nodes)) * numbers[one.value]
        elif isinstance(one, Inductor):
            incidence = np.outer(across(one.nodes), current[coils.index(one.name)])
            static += incidence - incidence.T
            henries[coils.index(one.name)] = numbers[one.value]
        elif isinstance(one, Coupling):
            a, b = map(coils.index, one.inductors)
            factors[a, b] = factors[b, a] = numbers[one.value]
    dynamic += current.T @ (factors * np.sqrt(np.outer(henries, henries))) @ current
    free = np.ix_(*[np.arange(len(unit)) != len(z0)] * 2)
    inverses = np.linalg.eigvals(np.linalg.solve((static + shift * dynamic)[free], dynamic[free]))
    poles: ComplexArray = shift - 1 / inverses[np.abs(inverses) * shift * _REACH > 1] + 0j
    return poles[(poles.imag >= 0) & (poles.real < 0) & (np.abs(poles) * _REACH > shift)]
