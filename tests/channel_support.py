"""Channels in closed form, and a transient that shares no code with the benches."""

import numpy as np

from support import network, ngspice

SWEEP = np.linspace(0, 1e10, 301)


def trace(frequency, delay, impedance, loss):
    """S of a line with skin effect, in which `loss` nepers are lost at 10 GHz."""
    s = 2j * np.pi * frequency
    through = np.exp(-s * delay - loss * (0.02 + np.sqrt(s / (np.pi * 1e10))))
    rho = (impedance - 50) / (impedance + 50)
    s11, s21 = rho * (1 - through**2), through * (1 - rho**2)
    return (np.array([[s11, s21], [s21, s11]]) / (1 - (rho * through) ** 2)).T


def cable(frequency=SWEEP, delay=2e-9, impedance=55.0, loss=1.5):
    return network(frequency, trace(frequency, delay, impedance, loss))


def coupled_pair(delay=1e-9, loss=1.0):
    """Lines from port 1 to 2 and from 3 to 4, with 45 ohm in the odd mode and 60 in the even."""
    odd, even = trace(SWEEP, delay, 45, loss), trace(SWEEP, 1.03 * delay, 60, loss)
    s = np.kron([[1, 1], [1, 1]], even) + np.kron([[1, -1], [-1, 1]], odd)
    return network(SWEEP, s / 2)


def far_end_error(netlist, step, options=""):
    """The worst error in volts of a model of `cable()`, for 2.5 Gb/s with straight edges."""
    bits = np.random.default_rng(0).integers(0, 2, 30)
    time = np.append(0, 4e-10 * (1 + np.arange(len(bits)))[:, None] + [0, 1.2e-10])
    volts = np.append(0, np.column_stack([[0, *bits[:-1]], bits]))
    corners = " ".join(f"{t:.6e} {2 * v}" for t, v in zip(time, volts, strict=True))
    deck = f"{netlist}\nx1 a b 0 dut\nv1 s 0 pwl({corners})\nr1 s a 50\nr2 b 0 50\n{options}"
    at, found = ngspice(deck, [f"tran {step} 14n"], "v(b)")
    grid = np.arange(2**17) * 2e-12
    wave = np.fft.rfft(np.interp(grid, time, volts) * (grid < 2e-8))
    expected = np.fft.irfft(wave * cable(np.fft.rfftfreq(len(grid), grid[1])).s[:, 1, 0])
    return np.abs(found - np.interp(at, grid, expected)).max()
