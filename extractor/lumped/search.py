"""Choosing the size of a circuit: a cell is added, and an element is kept, only if it pays."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from cardsmith.common.arrays import TINY, RealArray
from cardsmith.extractor.lumped.draft import Draft
from cardsmith.extractor.lumped.growth import Cell, moved, promising_cells, revived, with_cell
from cardsmith.extractor.lumped.objective import Objective
from cardsmith.extractor.lumped.polish import Fit, polished

# Each named value must lower the error by this share.
_PRICE = 0.02
# An error well below this is not worth any element: no part is made so exactly.
_GOOD_ENOUGH = 0.002
# With this RMS error beyond the noise, a circuit does not describe the part.
DOUBTFUL = 0.03
# Such a circuit is fitted again, and an error beyond this then counts only by its logarithm.
_LARGE = 0.1
# The search sees so many samples, and then those where the circuit turns out to be worst.
_SAMPLES, _MOST_SAMPLES = 48, 250
_AROUND = np.array([-8, -4, -2, -1, 0, 1, 2, 4, 8])
# A sample is added if its squared error is this many times the worst that the search sees.
_UNSEEN = 3.0
# These are the steps of Levenberg-Marquardt for a first look at a circuit, and for its polish.
_GLANCE, _POLISH = 6, 30
# So many of the most promising cells are fitted in each round. Each must promise this share of
# the best promise, and of its price.
_TRIES, _LEAST_PROMISE = 3, 0.25
# A linearisation is not believed if it promises to leave less than this share of the cost.
_LEAST_LEFT = 1e-3
# A resonance can mimic any rung, so it counts as so many more values until it is in the circuit.
_RESONANCE_SURCHARGE = 2
# A new cell is tried at these shares of the size that its linearisation suggests.
_SHARES = (1.0, 0.3, 0.05)
# The last polish sees so many samples, and more if noise makes this share of the cost.
_FINAL_SAMPLES, _FINAL_NOISY_SAMPLES, _NOISY = 150, 1000, 0.3
_FINAL_GAIN = 2e-3
# The largest errors are then stressed in so many rounds, but no error counts less than this share.
_EVENING_ROUNDS, _LEAST_STRESS = 3, 0.05
# Evening out a larger error than this would spoil the band in which the circuit does hold.
_WORST_TO_EVEN = 0.07
# Of values whose loss costs less than this share of their price, the one added last goes first.
_AS_NEEDLESS = 0.3
# The values that remain make up for a dropped one by about this share of themselves at most.
_MAKING_UP = 10.0


class Search:
    def __init__(self, whole: Objective, sees_dc: bool) -> None:
        self._sees_dc = sees_dc
        self.whole, self._kept = whole, whole.spread(_SAMPLES)
        self.objective = whole.at(self._kept)

    def score(self, fit: Fit) -> float:
        """Return the logarithm of the error, plus the price of the circuit. Lower is better."""
        return math.log(fit.cost + _GOOD_ENOUGH**2) / 2 + _PRICE * len(fit.draft.values)

    def rank(self, fit: Fit) -> float:
        """Return the score, rounded so that the order of equal circuits is repeatable."""
        return round(self.score(fit), 3)

    def started(self, draft: Draft) -> Fit:
        """Polish a draft from its direct estimates, on samples that show its resonances."""
        draft.estimates = dict(draft.values)
        for stem in (stem for stem in draft.cells if len(draft.letters(stem)) == 3):
            omega = (draft.values[f"l{stem}"] * draft.values[f"c{stem}"]) ** -0.5
            self._look_around(int(np.abs(self.whole.s.imag - omega).argmin()))
        return polished(draft, self.objective, _POLISH)

    def _look_around(self, sample: int) -> None:
        around = (sample + _AROUND).clip(0, len(self.whole.s) - 1)
        if not np.isin(around, self._kept).all():
            self._kept = np.union1d(self._kept, around)
            self.objective = self.whole.at(self._kept)

    def current(self, fit: Fit) -> Fit:
        """Return the fit on the samples that the search sees by now."""
        return fit if fit.objective is self.objective else polished(fit, self.objective, _GLANCE)

    def narrowed(self, fit: Fit, keep_all: bool) -> Fit:
        """Let a circuit that cannot hold everywhere hold somewhere, and not spread its error."""
        if fit.beyond_noise < DOUBTFUL:
            return fit
        self.whole = replace(self.whole, large=_LARGE)
        self.objective = self.whole.at(self._kept)
        return self.sized(polished(fit, self.objective, _POLISH), keep_all)

    def finished(self, fit: Fit, keep_all: bool) -> Fit:
        """Polish on more samples, and then even out the largest errors."""
        whole = self.whole
        is_noisy = whole.noise @ whole.shares > _NOISY * fit.cost
        more = whole.spread(_FINAL_NOISY_SAMPLES if is_noisy else _FINAL_SAMPLES)
        objective = whole.at(np.union1d(self._kept, more))
        fit = polished(fit, objective, _POLISH, _FINAL_GAIN)
        if is_noisy and not keep_all:
            # On the few samples of the search, a cell may have paid by following the noise.
            self.objective = objective
            fit = polished(self.pruned(fit), objective, _GLANCE, _FINAL_GAIN)
        best = trial = fit
        squares = fit.errors(objective) ** 2
        least, factors = squares.max(), np.ones(squares.shape)
        is_worth_it = not is_noisy and _GOOD_ENOUGH**2 < least < _WORST_TO_EVEN**2
        for _ in range(_EVENING_ROUNDS if is_worth_it else 0):
            # Least squares with these weights tends to the least sum of fourth powers.
            factors = np.sqrt(factors * (_LEAST_STRESS + squares / squares.max()))
            trial = polished(trial, objective.stressing(factors / factors.mean()), _GLANCE // 2)
            squares = trial.errors(objective) ** 2
            if squares.max() < least:
                best, least = trial, squares.max()
        return polished(best, objective, 0)

    def sized(self, fit: Fit, keep_all: bool = False) -> Fit:
        """Grow the circuit, and drop what it does not need, until neither pays."""
        fit, is_pruned = self._seeing_more(fit), keep_all
        while True:
            if grown := self._grown(fit):
                fit, is_pruned = self._seeing_more(grown), keep_all
            elif is_pruned or (smaller := self.pruned(fit)) is fit:
                return fit
            else:
                fit, is_pruned = self._seeing_more(smaller), True

    def _seeing_more(self, fit: Fit) -> Fit:
        """Add samples around the worst error, if the search has missed it."""
        fit = self.current(fit)
        while len(self._kept) < min(len(self.whole.s), _MOST_SAMPLES):
            squares = (fit.errors(self.whole) ** 2).sum(axis=1)
            if not squares.max() > _UNSEEN * (squares[self._kept].max() + _GOOD_ENOUGH**2):
                break
            self._look_around(int(squares.argmax()))
            fit = self.current(fit)
        return fit

    def _grown(self, fit: Fit) -> Fit | None:
        if draft := revived(fit):
            trial = polished(replace(fit, draft=draft), self.objective, _POLISH)
            if self.score(trial) < self.score(fit) - _PRICE:
                return trial
        room = fit.draft.most_elements - len(fit.draft.placed)
        if room <= 0:
            return None
        share = fit.cost / (fit.cost + _GOOD_ENOUGH**2)
        promises = [
            (_promise(cell, share), cell) for cell in promising_cells(fit) if cell.elements <= room
        ]
        # Rounding makes the order of equal promises repeatable.
        promises.sort(key=lambda pair: -round(pair[0], 5))
        least = max([_PRICE, *(promise for promise, _ in promises)]) * _LEAST_PROMISE
        cells = [cell for promise, cell in promises[:_TRIES] if promise > least]
        trials = [polished(self._with(fit, cell), self.objective, _GLANCE) for cell in cells]
        charges = [_PRICE * _RESONANCE_SURCHARGE if cell.site.shape[2:] else 0 for cell in cells]
        for trial, _ in sorted(
            zip(trials, charges, strict=True), key=lambda pair: self.rank(pair[0]) + pair[1]
        ):
            trial = polished(trial, self.objective, _POLISH)
            # The margin keeps a cell from being dropped and added again.
            if self.score(trial) < self.score(fit) - _PRICE / 2:
                return trial
        return None

    def _with(self, fit: Fit, cell: Cell) -> Fit:
        """Add the cell at the largest size at which it still does what its linearisation says."""
        for share in _SHARES:
            trial = polished(with_cell(fit, cell, share), self.objective, 0)
            if trial.cost < fit.cost:
                break
        return trial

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
        order = np.round(rises / affordable, 4).clip(_AS_NEEDLESS)
        for k in np.lexsort((-np.arange(len(order)), order)):
            if order[k] <= 1 and names[k] not in refused | fit.draft.essential:
                vanishing = -inverse[k] / inverse[k, k] * sizes[k]
                if trials := list(self._removals(fit, names[k], vanishing)):
                    yield names[k], min(trials, key=self.rank)

    def _removals(self, fit: Fit, name: str, vanishing: RealArray) -> Iterator[Fit]:
        """Yield the fit with a value at zero and at infinity, with and without the others moved.

        `vanishing` holds the changes that make up for its going to zero.
        """
        unit, insulated = fit.draft.quantities[name].unit, fit.draft.insulated_pins()
        for vanishes in (True, False) if unit else (True,):
            shorted = bool(unit) and vanishes != (unit == "F")
            if shorted and name in fit.draft.oxides and not self._sees_dc:
                continue
            draft = fit.draft.without(name, shorted)
            # An element that hardly shows in the band may still block or carry a bias.
            if draft and (self._sees_dc or draft.insulated_pins() == insulated):
                plain = polished(draft, self.objective, 0)
                values = moved(fit, vanishing if vanishes else -vanishing).values
                draft.values = {kept: values[kept] for kept in draft.values}
                yield from (plain, polished(replace(plain, draft=draft), self.objective, 0))


def _promise(cell: Cell, share: float) -> float:
    """Return by how much each new value would lower the score, if this share of the cost counts."""
    gain = -math.log(max(1 - share * cell.gain, _LEAST_LEFT)) / 2
    return gain / (len(cell.site.shape) + (_RESONANCE_SURCHARGE if cell.site.shape[2:] else 0))
