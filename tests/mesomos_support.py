"""The paper's structures, and its equations solved another way."""

import numpy as np
from scipy.integrate import solve_bvp

FIRST = {"length": 0.5e-6, "width": 1e-6, "tox": 10e-9, "doping": 1e17}
SECOND = {"length": 0.25e-6, "width": 1e-6, "tox": 5e-9, "doping": 1e17, "alpha": 0.75}
T0 = 0.025


def constants(tox, doping):
    """Cox in F/m^2; phi1 and the source's potential (eq. 3 and 17) in volts, for 100 V."""
    cox = 3.9 * 8.854e-12 / tox
    phi1 = 2 * 11.7 * 8.854e-12 * 1.602e-19 * doping * 1e6 / cox**2
    return cox, phi1, 2 * T0 * (np.log(doping / 1.45e10) + np.log(100 / np.sqrt(phi1 * T0)))


def by_collocation(point, device):
    """Eq. 13 to 21 as first-order equations, with the current unknown: (amperes, kelvin at x)."""
    cox, phi1, source = constants(device.tox, device.doping)
    alpha, amps = device.alpha, 0.15 * cox * T0**2 * device.width / device.length
    relaxation = (device.length / (0.15 * T0 / 1e5)) ** 2

    def slopes(x, y, parameters):
        (phi, t, heat), current = y, parameters[0]
        angle = np.pi * (x.clip(0.5, 2.5) - 0.5)
        f = 1 / (1 + np.exp(20 * np.cos(angle)))
        depleted = np.sqrt(phi * phi1 / T0)
        q = (point.vg * f + 100 * (1 - f)) / T0 - phi - depleted
        built_in = (point.vg - 100) / T0 * f * (1 - f) * 20 * np.pi * np.sin(angle)
        dt = (current * t - heat / (2.5 - alpha)) / (t ** (1 - alpha) * q)
        dphi = current * t**alpha + (2 - alpha) * q * dt + t * built_in
        dphi /= q + t * (1 + depleted / (2 * phi))
        lost = q * (t - 1) * t ** (alpha - 1) * relaxation
        return np.array([dphi, dt, current * (dphi - dt) - lost])

    def ends(left, right, _):
        return [
            left[0] - source / T0,
            right[0] - (source + point.vd) / T0,
            left[1] - 1,
            right[1] - 1,
        ]

    x = np.concatenate([[0], 1 + point.x / device.length, [3]])
    start = [point.potential / T0, point.kelvin / 290.1, point.heat_flux / (amps * T0)]
    start = np.pad(start, ((0, 0), (1, 1)), mode="edge")
    found = solve_bvp(slopes, ends, x, start, [0.9 * point.id / amps], tol=1e-4, max_nodes=50_000)
    assert found.success
    return found.p[0] * amps, 290.1 * found.sol(x[1:-1])[1]
