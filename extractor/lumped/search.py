"""Choosing the size of a circuit: a cell is added, and an element is kept, only if it pays."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from cardsmith.common.arrays import TINY
from cardsmith.extractor.lumped.draft import Draft
from cardsmith.extractor.lumped.growth import moved, promising_cells, with_cell
from cardsmith.extractor.lumped.objective import Objective
from cardsmith.extractor.lumped.polish import Fit, polished

# Each named value must lower the error by this share.
_PRICE = 0.02
# An error well below this is not worth any element: no part is made so exactly.
_GOOD_ENOUGH = 0.002
# The search sees so many samples, and then those where the circuit turns out to be worst.
_SAMPLES, _MOST_SAMPLES = 48, 160
# A sample is added if its squared error is this many times the worst that the search sees.
_UNSEEN = 3.0
# These are the steps of Levenberg-Marquardt for a first look at a circuit, and for its polish.
_GLANCE, _POLISH = 6, 30
# So many cells are fitted in a round before the search gives up.
_TRIES = 3
# A new cell is tried at these shares of the size that its linearisation suggests.
_SHARES = (1.0, 0.3, 0.05)
# The values that remain make up for a dropped one by about this share of themselves at most.
_MAKING_UP = 10.0


class Search:
    def __init__(self, whole: Objective) -> None:
        self._whole, self._kept = whole, whole.spread(_SAMPLES)
        self.objective = whole.at(self._kept)

    def score(self, fit: Fit) -> float:
        """Return the logarithm of the error, plus the price of the circuit. Lower is better."""
        return math.log(fit.cost + _GOOD_ENOUGH**2) / 2 + _PRICE * len(fit.draft.values)

    def best_start(self, drafts: Sequence[Draft]) -> Fit:
        return min((polished(draft, self.objective, _POLISH) for draft in drafts), key=self.score)

    def sized(self, fit: Fit, keep_all: bool = False) -> Fit:
        """Grow the circuit, and drop what it does not need, until neither pays."""
        fit = self._seeing_more(fit)
        while True:
            fit = fit if keep_all else self.pruned(fit)
            grown = self._grown(fit)
            if grown is None:
                return fit
            fit = self._seeing_more(grown)

    def _seeing_more(self, fit: Fit) -> Fit:
        """Add samples around the worst error, if the search has missed it."""
        whole, kept = self._whole, self._kept
        if fit.objective is not self.objective:
            fit = polished(fit, self.objective, _GLANCE)
        while len(kept) < min(len(whole.s), _MOST_SAMPLES):
            squares = (fit.errors(whole) ** 2).sum(axis=1)
            worst = int(squares.argmax())
            if not squares[worst] > _UNSEEN * (squares[kept].max() + _GOOD_ENOUGH**2):
                break
            around = worst + np.array([-8, -4, -2, -1, 0, 1, 2, 4, 8])
            self._kept = kept = np.union1d(kept, around.clip(0, len(squares) - 1))
            self.objective = whole.at(kept)
            fit = polished(fit, self.objective, _GLANCE)
        return fit

    def _grown(self, fit: Fit) -> Fit | None:
        room = fit.draft.most_elements - len(fit.draft.placed)
        if room <= 0:
            return None
        share = fit.cost / (fit.cost + _GOOD_ENOUGH**2)
        promises = [
            (-math.log(max(1 - share * cell.gain, 1e-3)) / 2 / len(cell.site.shape), cell)
            for cell in promising_cells(fit)
            if cell.elements <= room
        ]
        # Rounding makes the order of equal promises repeatable.
        promises.sort(key=lambda pair: -round(pair[0], 5))
        for promise, cell in promises[:_TRIES]:
            if promise < _PRICE / 4:
                break
            trial = polished(with_cell(fit, cell, _SHARES[0]), self.objective, 0)
            for smaller in _SHARES[1:]:
                if trial.cost > fit.cost:
                    trial = polished(with_cell(fit, cell, smaller), self.objective, 0)
            trial = polished(trial, self.objective, _POLISH)
            if self.score(trial) < self.score(fit) - _PRICE / 2:
                return trial
        return None

    def pruned(self, fit: Fit) -> Fit:
        refused: set[str] = set()
        while True:
            for name, trial in self._without_one(fit, refused):
                if self.score(trial) >= self.score(fit):
                    trial = polished(trial, self.objective, _GLANCE)
                if self.score(trial) < self.score(fit):
                    fit = trial
                    break
                refused.add(name)
            else:
                return fit

    def _without_one(self, fit: Fit, refused: set[str]) -> Iterator[tuple[str, Fit]]:
        """Yield the fit without each value that promises to be needless, the likeliest first.

        The rise of the cost is predicted with the other values free to make up for the loss
        (Hassibi and Stork 1993).
        """
        _, jacobian = fit.linearised
        hessian, names = jacobian.T @ jacobian, fit.topology.names
        affordable = 2 * _PRICE * (fit.cost + _GOOD_ENOUGH**2)
        damping = affordable / _MAKING_UP**2 + 1e-13 * hessian.diagonal() + TINY
        inverse = np.linalg.inv(hessian + np.diag(damping))
        sizes = fit.values / fit.scales
        rises = sizes**2 / inverse.diagonal()
        for k in np.argsort(np.round(rises / affordable, 4), kind="stable"):
            if rises[k] > affordable:
                return
            if names[k] in refused | fit.draft.essential:
                continue
            trials = []
            unit = fit.draft.quantities[names[k]].unit
            for vanishes in (True, False) if unit else (True,):
                shorted = bool(unit) and vanishes != (unit == "F")
                if draft := fit.draft.without(names[k], shorted):
                    changes = inverse[k] / inverse[k, k] * sizes[k] * (-1 if vanishes else 1)
                    plain = polished(draft, self.objective, 0)
                    values = moved(fit, changes).values
                    plain.draft.values, kept = (
                        {n: values[n] for n in draft.values},
                        plain.draft.values,
                    )
                    made_up = polished(plain, self.objective, 0)
                    plain.draft.values = kept
                    trials += [plain, made_up]
            if trials:
                yield names[k], min(trials, key=self.score)
