"""Finding the cells that would lower the error most, without fitting each of them.

To first order, a cell moves S by its impedance or admittance times the site's own sensitivity,
which one solve gives for all sites. So every shape, corner frequency and Q is scored by linear
least squares, with the present values free to follow, as in orthogonal matching pursuit.
"""

from typing import NamedTuple

import numpy as np

from cardsmith.common.arrays import TINY, ComplexArray, RealArray
from cardsmith.extractor.lumped.draft import Draft, Site
from cardsmith.extractor.lumped.polish import Fit

# Corner frequencies are tried at so many to the decade, up to this factor outside the band.
_CORNERS_PER_DECADE, _BEYOND_THE_BAND = 3, 3.0
# Resonances are tried there too, and at the samples with the largest errors, with these Q.
_WORST_SAMPLES = 8
_QUALITIES = np.geomspace(1, 3**12, 13)
# The present values follow a new cell by about this share of themselves for the whole error.
_FOLLOWING = 3.0
# A value is brought back if that promises to remove this share of the cost.
_WORTH_REVIVING = 0.05


class Cell(NamedTuple):
    """A new cell, the share of the cost that it promises to remove, and its values by letter.

    `following` holds the changes of the other values that go with it, as in `Fit.linearised`.
    """

    site: Site
    gain: float
    values: dict[str, float]
    following: RealArray

    @property
    def elements(self) -> int:
        return len(self.site.shape) * len(self.site.after or self.site.across)


def promising_cells(fit: Fit) -> list[Cell]:
    """Return the best cell for each site at which one would help."""
    if not fit.draft.sites:
        return []
    residual, jacobian = fit.linearised
    frequencies, count = len(fit.objective.s), jacobian.shape[1]
    inverse, left = _projection(fit)
    columns = np.column_stack([jacobian, left]).reshape(frequencies, -1, count + 1)
    errors = (residual.reshape(frequencies, -1) ** 2).sum(axis=1) / fit.objective.shares
    cells = []
    for site, change in zip(fit.draft.sites, _sensitivities(fit), strict=True):
        omegas, qualities = _corners(site, fit.objective.s.imag, errors)
        shapes = _immittances(site, fit.objective.s, omegas, qualities)
        products = (shapes @ (change[:, None] @ columns)[:, 0]).real
        overlap, pull = products[:, :-1], -products[:, -1]
        squares = np.abs(shapes) ** 2 @ (np.abs(change) ** 2).sum(axis=1)
        squares = (squares + (shapes**2 @ (change**2).sum(axis=1)).real) / 2
        following = -overlap @ inverse
        new = np.maximum(squares + (following * overlap).sum(axis=1), 1e-9 * squares) + TINY
        gains = pull.clip(0) ** 2 / new
        best = int(gains.argmax())
        if gains[best] > 0:
            size = pull[best] / new[best]
            values = _values(site, size, omegas[best], qualities[best])
            cells.append(Cell(site, gains[best] / fit.cost, values, following[best] * size))
    return cells


def revived(fit: Fit) -> Draft | None:
    """Return the draft with the best large step of a value that has become too small to matter.

    On the logarithms such a value has no slope left, so the polish cannot bring it back.
    """
    _, jacobian = fit.linearised
    squares = (jacobian**2).sum(axis=0)
    inverse, left = _projection(fit)
    overlap = jacobian.T @ jacobian
    following = -overlap @ inverse
    new = np.maximum(squares + (following * overlap).sum(axis=1), 1e-9 * squares) + TINY
    steps = -(left @ jacobian) / new
    gains = steps**2 * new / fit.cost * (squares < fit.cost) * (np.abs(steps) > _FOLLOWING)
    best = int(gains.argmax())
    if gains[best] < _WORTH_REVIVING:
        return None
    return moved(fit, steps[best] * (following[best] + np.eye(len(steps))[best]))


def _projection(fit: Fit) -> tuple[RealArray, RealArray]:
    """Return the inverse of the damped J^T J, and the residuals that the values cannot remove."""
    residual, jacobian = fit.linearised
    hessian = jacobian.T @ jacobian
    damping = fit.cost / _FOLLOWING**2 + 1e-12 * hessian.diagonal() + TINY
    inverse = np.linalg.inv(hessian + np.diag(damping))
    return inverse, residual - jacobian @ (inverse @ (jacobian.T @ residual))


def with_cell(fit: Fit, cell: Cell, share: float) -> Draft:
    """Return the draft with this share of the cell's effect, and the other values following."""
    draft = moved(fit, share * cell.following)
    in_series = bool(cell.site.after)
    values = {
        letter: value * share ** (1 if in_series != (letter == "c") else -1)
        for letter, value in cell.values.items()
    }
    draft.add_cell(cell.site, values)
    return draft


def moved(fit: Fit, changes: RealArray) -> Draft:
    """Return the draft with its values changed to first order, but kept positive."""
    draft = fit.draft.copy()
    for name, change in zip(fit.topology.names, changes, strict=True):
        if name in fit.topology.coupling_patterns:
            draft.values[name] += change
        else:
            draft.values[name] *= 1 + change if change > -0.5 else 0.25 / -change
    return draft


def _sensitivities(fit: Fit) -> list[ComplexArray]:
    """Return how the residuals move with an impedance or an admittance at each site, (K, R)."""
    probed, objective = fit.draft.copy(), fit.objective
    probes: dict[object, int] = {}
    for site in fit.draft.sites:
        if (site.after, site.across) not in probes:
            # An element of the value zero is a short in series, and an open across.
            probe = Site(
                f"probe{len(probes)}_",
                "",
                "r" if site.after else "c",
                "",
                site.after,
                site.across,
                site.parts,
            )
            probes[site.after, site.across] = len(probed.values)
            probed.add_cell(probe, {probe.shape: 0.0})
    values = np.array(list(probed.values.values()))
    solution = probed.topology().network.solve(values, objective.s, objective.z0)
    first = len(fit.draft.values)
    changes = objective.changes(solution.s, solution.slopes()[first:])
    return [
        changes[:, :, probes[site.after, site.across] - first]
        / (1 if site.after else objective.s[:, None])
        for site in fit.draft.sites
    ]


def _corners(site: Site, omega: RealArray, errors: RealArray) -> tuple[RealArray, RealArray]:
    """Return the corner or resonance frequencies to try, each with its Q."""
    if len(site.shape) == 1:
        return omega[-1:], np.ones(1)
    low, high = max(omega[0], omega[1] / 10) / _BEYOND_THE_BAND, omega[-1] * _BEYOND_THE_BAND
    corners = np.geomspace(low, high, int(_CORNERS_PER_DECADE * np.log10(high / low)) + 2)
    if len(site.shape) == 2:
        corners = np.unique(corners.clip(max=site.highest))
        return corners, np.ones(len(corners))
    worst = 1 + np.argsort(-errors[1:], kind="stable")[:_WORST_SAMPLES]
    # A resonance must not lie below the samples, and must be wide enough for them to show it.
    corners = corners[corners > low * _BEYOND_THE_BAND]
    sharpest = [*np.full(len(corners), 3.0), *(omega / np.gradient(omega))[worst].clip(3)]
    centre, quality = np.nonzero(np.array(sharpest)[:, None] * (1 + 1e-9) >= _QUALITIES)
    centres = np.concatenate([corners, omega[worst]])[centre]
    return centres[centres >= site.lowest], _QUALITIES[quality][centres >= site.lowest]


def _letters(site: Site) -> tuple[str, str]:
    """Return the element whose immittance rises with frequency at this site, and the other."""
    return ("l", "c") if site.after else ("c", "l")


def _immittances(
    site: Site, s: ComplexArray, omegas: RealArray, qualities: RealArray
) -> ComplexArray:
    """Return each cell's impedance in series, or admittance across, for a size of 1."""
    (rising, falling), ratio = _letters(site), s / omegas[:, None]
    terms = {"r": np.ones(ratio.shape), rising: qualities[:, None] / ratio}
    terms[falling] = qualities[:, None] * ratio
    immittances: ComplexArray = 1 / np.sum([terms[letter] for letter in site.shape], axis=0)
    return immittances


def _values(site: Site, size: float, omega: float, quality: float) -> dict[str, float]:
    rising, falling = _letters(site)
    values = {"r": size if site.after else 1 / size, rising: size / (quality * omega)}
    values[falling] = quality / (size * omega)
    return {letter: values[letter] for letter in site.shape}
