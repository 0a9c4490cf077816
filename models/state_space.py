"""Real state-space systems: dx/dt = A x + B u, y = C x + D u."""

from typing import NamedTuple

import numpy as np

from cardsmith.common.arrays import ComplexArray, RealArray


class StateSpace(NamedTuple):
    a: RealArray
    b: RealArray
    c: RealArray
    d: RealArray


class Mode(NamedTuple):
    """One first-order section, dz/dt = pole z + |Re pole| (drive . u), y = Re(pickup z).

    A real pole is one real state. A complex pole stands for its conjugate too and is two
    states, Re z and Im z. The factor |Re pole| makes z of the order of u at resonance.
    """

    pole: complex
    drive: ComplexArray
    pickup: ComplexArray


def assemble(modes: list[Mode], constant: RealArray, time_scale: float = 1.0) -> StateSpace:
    """Tile the modes into dense matrices, with frequency in units of `time_scale` rad/s."""
    size = sum(2 if mode.pole.imag else 1 for mode in modes)
    ports = len(constant)
    a, b, c = np.zeros((size, size)), np.zeros((size, ports)), np.zeros((ports, size))
    row = 0
    for mode in modes:
        pole = mode.pole / time_scale
        a[row, row], b[row], c[:, row] = pole.real, -pole.real * mode.drive.real, mode.pickup.real
        if pole.imag:
            row += 1
            a[row, row], a[row, row - 1], a[row - 1, row] = pole.real, pole.imag, -pole.imag
            b[row], c[:, row] = -pole.real * mode.drive.imag, -mode.pickup.imag
        row += 1
    return StateSpace(a, b, c, np.array(constant))
