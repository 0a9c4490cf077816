"""Families with known answers at any point, from circuits that are none of the product's."""

import numpy as np
import skrf

from fet_support import SATURATED, sized, transistor
from support import network, nodal, save

Z0 = (50.0, 50.0)


def coil(n, d, frequency, celsius=27.0):
    """One pi section, with Wheeler's inductance and the square-root law of the skin effect."""
    mean, fill = d + n * 10e-6, n * 10e-6 / (d + n * 10e-6)
    henries, wire = 2.94e-6 * n**2 * mean / (1 + 2.75 * fill), 4 * n * mean
    warm = 1 + 0.004 * (celsius - 27)

    def series(s):
        return 1 / (1300 * wire * warm * np.sqrt(1 + s / (2e10 * warm)) + s * henries)

    def substrate(s):
        return 1 / (1 / (s * 2.5e-11 * wire) + 1 / (0.6 * wire + s * 1e-11 * wire))

    branches = [
        (1, 2, series),
        (1, 2, lambda s: s * 2e-15 * n),
        (1, 0, substrate),
        (2, 0, substrate),
    ]
    return network(frequency, nodal(frequency, branches, Z0))


def fet(vgs, wf=24e-6, celsius=27.0):
    """The transconductance saturates with the gate's drive, and falls with the temperature."""
    drive, warm = np.tanh(vgs / 0.9), (celsius + 273.15) / 300.15
    values = {"gmi": 22e-3 * drive * warm**-1.2, "gds": 1e-3 + 2e-3 * vgs, "tau": 2e-12 * warm}
    values |= {"cgsi": 80e-15 + 30e-15 * drive, "rde": 3.8 * warm, "rse": 3.5 * warm}
    return transistor(sized(SATURATED | values, wf, 10), np.linspace(1e9, 30e9, 30))


def line(length, frequency):
    """A lossy line of 60 ohm, on which the probes land 50 um short of the stated length."""
    s = 2j * np.pi * frequency
    z, y = 900 * np.sqrt(1 + s / 2e10) + s * 3.9e-7, s * 3.9e-7 / 60**2
    ohms, exponent = np.sqrt(z / y), np.sqrt(z * y) * (length - 50e-6)
    chain = [
        [np.cosh(exponent), ohms * np.sinh(exponent)],
        [np.sinh(exponent) / ohms, np.cosh(exponent)],
    ]
    return network(frequency, skrf.network.a2s(np.transpose(chain, (2, 0, 1))))


def lossy_inductor(length, factor=1.0):
    """A one-port whose R and L are exact powers of the length."""
    frequency = np.linspace(1e8, 5e9, 20)
    branch = (1, 0, lambda s: 1 / (2e4 * length + factor * s * 1e-9 * (length / 1e-4) ** 1.3))
    return network(frequency, nodal(frequency, [branch], Z0[:1]))


def saved(folder, networks):
    """Write networks by their files' names, and return the folder."""
    folder.mkdir(parents=True, exist_ok=True)
    for name, data in networks.items():
        save(data, folder / name)
    return folder
