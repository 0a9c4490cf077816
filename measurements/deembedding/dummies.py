"""De-embedding with dummy structures: open, open-short, and open-short-thru."""

import numpy as np
import skrf
from skrf.calibration.deembedding import Open, OpenShort

from cardsmith.common.arrays import ComplexArray
from cardsmith.common.errors import InputError
from cardsmith.common.units import format_band


def require_same_grid(reference: skrf.Network, *others: skrf.Network) -> None:
    """Interpolating a standard would hide a wrong file, so the grids must agree."""
    for other in others:
        if len(other.f) != len(reference.f) or not np.allclose(other.f, reference.f, 1e-6, 0):
            grids = [
                f"{len(n.f)} points from {format_band(n.f[0], n.f[-1])}" for n in (other, reference)
            ]
            raise InputError(
                f"{other.name}: it has {grids[0]}, but {reference.name} has {grids[1]}; "
                "measure them on one frequency grid"
            )


def require_kind(standard: skrf.Network, kind: str) -> None:
    """Catch standards that were mixed up, by what they look like at the lowest frequency."""
    (reflection, _), (transmission, _) = standard.s[0]
    seen = "thru" if abs(transmission) > 0.7 else "open" if reflection.real > 0 else "short"
    if seen != kind:
        raise InputError(
            f"{standard.name}: given as the {kind} dummy, but it looks like the {seen}"
        )


def remove_dummies(
    device: skrf.Network,
    opened: skrf.Network,
    short: skrf.Network | None,
    thru: skrf.Network | None,
) -> skrf.Network:
    given = {"open": opened, "short": short, "thru": thru}
    standards = {kind: network.copy() for kind, network in given.items() if network is not None}
    require_same_grid(device, *standards.values())
    for kind, standard in standards.items():
        require_kind(standard, kind)
        standard.frequency = device.frequency
    if short is None:
        return Open(standards["open"]).deembed(device)
    if thru is None:
        return OpenShort(standards["open"], standards["short"]).deembed(device)
    result = device.copy()
    result.y = _three_step(device.y, opened.y, short.y, thru.y)
    return result


def _three_step(
    device: ComplexArray, opened: ComplexArray, short: ComplexArray, thru: ComplexArray
) -> ComplexArray:
    """Pads to ground, then the series leads, then the coupling at the device (Cho and Burk 1991).

    The thru gives the leads' sum without the short's own path to ground.
    """
    pads = opened.sum(axis=2)[:, :, None] * np.eye(2)
    shorted = np.linalg.inv(short - pads)
    leads = -2 / (thru[:, 0, 1] + thru[:, 1, 0])
    ground = (shorted[:, 0, 0] + shorted[:, 1, 1] - leads) / 2
    series = shorted * np.eye(2) + ground[:, None, None] * (1 - np.eye(2))
    across = -(opened[:, 0, 1] + opened[:, 1, 0]) / 2
    coupling = (across / (1 - across * leads))[:, None, None] * (2 * np.eye(2) - 1)
    outer = device - pads
    inner: ComplexArray = np.linalg.solve(np.eye(2) - outer @ series, outer) - coupling
    return inner
