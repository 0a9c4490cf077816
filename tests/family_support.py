"""Families with known answers at any point, from circuits that are none of the product's."""

import numpy as np

from fet_support import SATURATED, sized, transistor
from support import network, nodal, save

Z0 = (50.0, 50.0)


def mim(w, length, frequency, celsius=27.0):
    """A plate capacitor with fringes, dielectric loss, skin effect, and a substrate under it."""
    farads = 1.5e-3 * w * length + 4e-11 * (w + length)
    ohms = (0.15 + 0.1 * length / w) * (1 + 0.004 * (celsius - 27))
    henries, oxide = 4e-7 * length + 5e-12, 2e-5 * (w + 4e-6) * (length + 4e-6)

    def series(s):
        return 1 / (1 / (s * farads) + ohms * np.sqrt(1 + s / 1.2e11) + s * henries)

    def substrate(s):
        return 1 / (1 / (s * oxide) + 1 / (8 * np.sqrt(w * length) + s * oxide / 3))

    branches = [(1, 2, series), (1, 0, lambda s: s * oxide / 10), (2, 0, substrate)]
    return network(frequency, nodal(frequency, branches, Z0))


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


def fet(vgs, wf=24e-6, celsius=27.0, frequency=np.linspace(1e9, 30e9, 30)):  # noqa: B008
    """The transconductance saturates with the gate's drive, and falls with the temperature."""
    drive, warm = np.tanh(vgs / 0.9), (celsius + 273.15) / 300.15
    values = {"gmi": 22e-3 * drive * warm**-1.2, "gds": 1e-3 + 2e-3 * vgs, "tau": 2e-12 * warm}
    values |= {"cgsi": 80e-15 + 30e-15 * drive, "rde": 3.8 * warm, "rse": 3.5 * warm}
    return transistor(sized(SATURATED | values, wf, 10), frequency)


def saved(folder, networks):
    """Write networks by their files' names, and return the folder."""
    folder.mkdir(parents=True, exist_ok=True)
    for name, data in networks.items():
        save(data, folder / name)
    return folder
