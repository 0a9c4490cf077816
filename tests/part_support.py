"""Simulated parts with known impedances: capacitors, coils, power networks and filters."""

import numpy as np

from support import network, nodal

DECADES = np.geomspace(100, 6e9, 401)


def capacitor_ohms(frequency, farads, ohms, henries, loss_tangent=0.015):
    """A causal ceramic capacitor, with dielectric and skin loss."""
    s = 2j * np.pi * frequency
    dielectric = s * farads * (s / 6e3) ** (-2 * loss_tangent / np.pi)
    return 1 / dielectric + ohms * np.sqrt(1 + s / 6e7) + s * henries


def catalogue_coil_ohms(frequency):
    """Its skin resistance has no matching inductance, so it is not causal."""
    s = 2j * np.pi * frequency
    return 0.1 + 1 / (1 / (7e-5 * np.sqrt(frequency) + s * 47e-9) + 1 / (15 + 1 / (s * 6e-14)))


def mounted(frequency, ohms, connection):
    if connection == "one-port":
        return network(frequency, ((ohms - 50) / (ohms + 50))[:, None, None])
    if connection == "series":
        reflected = ohms / (ohms + 100)
        through = 1 - reflected
    else:
        through = ohms / (ohms + 25)
        reflected = through - 1
    return network(frequency, np.array([[reflected, through], [through, reflected]]).T)


def ohms_of(s, connection):
    if connection == "one-port":
        return 50 * (1 + s[:, 0, 0]) / (1 - s[:, 0, 0])
    if connection == "series":
        return 50 * ((1 + s[:, 0, 0]) * (1 + s[:, 1, 1]) - s[:, 0, 1] ** 2) / (2 * s[:, 1, 0])
    return z_matrix(s, 50.0)[:, 1, 0]


def z_matrix(s, z0):
    unit = np.eye(s.shape[-1])
    return z0 * np.linalg.solve(unit - s, unit + s)


def power_network(frequency, ports, seed, z0=50.0, regulator=True):
    """A ring of plane segments, each with a decoupling capacitor."""
    rng, nodes = np.random.default_rng(seed), ports + 3
    branches = [(1, 0, lambda s: 1 / (1e-3 + s * 2e-8))] if regulator else []
    for k in range(1, nodes + 1):
        c, r, h = 10 ** rng.uniform(-7, -4), rng.uniform(2e-3, 2e-2), rng.uniform(3e-10, 1e-9)
        plane, segment = rng.uniform(1e-10, 5e-10), rng.uniform(5e-11, 3e-10)
        branches += [
            (k, 0, lambda s, c=c, r=r, h=h: 1 / (r + s * h + 1 / (s * c))),
            (k, 0, lambda s, c=plane: s * c * (1 + s / 1e4) ** -0.01),
            (k, k % nodes + 1, lambda s, h=segment: 1 / (5e-4 * np.sqrt(1 + s / 1e7) + s * h)),
        ]
    return network(frequency, nodal(frequency, branches, np.full(ports, z0)), z0)


def weakly_coupled_resonator(frequency, centre, quality):
    """A tank of 20 ohm reactance behind 20 fF on each side."""
    omega = 2 * np.pi * centre

    def tank(s):
        return (s / omega + omega / s + 1 / quality) / 20

    branches = [(1, 3, lambda s: s * 2e-14), (2, 3, lambda s: s * 2e-14), (3, 0, tank)]
    return network(frequency, nodal(frequency, branches, (50.0, 50.0)))


def coupled_coils(frequency, ends, henries, coupling):
    """Coils of 1 ohm between the ports in `ends`, where 0 is ground. Each port has 10 fF."""
    s, ports = 2j * np.pi * frequency[:, None, None], np.max(ends)
    factors = np.where(np.eye(len(ends)), 1, coupling)
    ohms = np.eye(len(ends)) + s * factors * np.sqrt(np.outer(henries, henries))
    incidence = np.array([np.eye(ports + 1)[a, 1:] - np.eye(ports + 1)[b, 1:] for a, b in ends])
    y = incidence.T @ np.linalg.inv(ohms) @ incidence + s * 1e-14 * np.eye(ports)
    return network(frequency, 2 * np.linalg.inv(np.eye(ports) + 50 * y) - np.eye(ports))
