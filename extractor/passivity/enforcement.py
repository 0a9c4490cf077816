"""The default enforcement, which finds the passive model with the least error in the measured band.

The poles stay, and the residues and the constant term move. A few isolated violations are removed
exactly by cutting planes (`cuts`). Otherwise operator splitting (`splitting`) comes close to the
optimum, and cuts that overshoot take the last step. The Hamiltonian test then certifies the result.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from cardsmith.common.arrays import RealArray
from cardsmith.common.errors import ExtractionError
from cardsmith.extractor.passivity.cuts import CutFinder, Cuts, project
from cardsmith.extractor.passivity.hamiltonian import violation_bands
from cardsmith.extractor.passivity.margin import Margin
from cardsmith.extractor.passivity.perturbation import Perturbation
from cardsmith.extractor.passivity.sampling import adapted_grid
from cardsmith.extractor.passivity.splitting import approach
from cardsmith.models.rational.model import RationalModel

# Cuts alone get this many rounds and this many cuts. Beyond either, splitting is the faster way.
_EXACT_ROUNDS, _MOST_EXACT_CUTS = 6, 120
# Cuts close in on isolated peaks fast, and on a lossless stretch hardly at all. Such a stretch
# shows itself by needing more than a few new cuts after the first rounds.
_FIRST_ROUNDS, _FEW_CUTS = 2, 8
# A cut aims below the margin by this share of its violation: barely while the optimum is sought,
# and boldly at the finish, where the violations are too small for the excess to cost accuracy.
_EXACT_OVERSHOOT, _FINISHING_OVERSHOOT = 0.01, 0.3
# The finish takes a few rounds. Whatever is left after this many falls to the certification.
_FINISHING_ROUNDS = 30
# Bands that the Hamiltonian test finds are repaired this often, before the model is scaled down.
_CERTIFICATIONS = 6
# Points for each radian that the response turns. The test's own grid is a little denser.
_GRID_DENSITY = 2.5
# A margin that fades towards DC needs points there. These are shares of the grid's first step.
_NEAR_DC = np.geomspace(1e-3, 0.3, 6)
# The finish keeps the splitting's weights, divided by this, so as not to reopen other violations.
_FINISHING_WEIGHT_DIVISOR = 3


class Enforcement:
    """A passive version of `model`, under one metric for each group of poles (`Perturbation`).

    `result` is passive wherever sampling can tell, which is enough to compare candidates.
    `certified` adds the Hamiltonian test, and repairs what that finds. `scaled_by` is then
    below 1 if nothing but shrinking the whole model did that.
    """

    def __init__(self, model: RationalModel, metrics: Sequence[RealArray], margin: Margin) -> None:
        self.result, self._margin = model, margin
        self.scaled_by = 1.0
        self._space = Perturbation(model, metrics)
        self._coefficients = self._space.coefficients
        self._grid = adapted_grid(np.unique(model.poles) / self._space.scale, _GRID_DENSITY)
        if margin.at_dc is not None:
            self._grid = np.union1d(self._grid, self._grid[1] * _NEAR_DC)
        if not self._cut_from_the_fit():
            self._coefficients, weights = approach(self._space, self._grid, margin)
            self._space = self._space.stiffened(self._grid, weights / _FINISHING_WEIGHT_DIVISOR)
            self._finish()
        if self._coefficients is not self._space.coefficients:
            self.result = self._space.to_model(self._coefficients)

    def certified(self) -> RationalModel:
        for attempt in range(2 * _CERTIFICATIONS):
            bands = violation_bands(self.result.with_joined_groups())
            if not bands:
                return replace(self.result, passive=True)
            if attempt < _CERTIFICATIONS:
                seen = [(b.low, b.peak_frequency, b.high) for b in bands]
                found = 2 * math.pi * np.ravel(seen) / self._space.scale
                self._grid = np.union1d(self._grid, found)
                self._finish()
            else:
                # The last resort always works, and costs as much error as there was gain.
                peak = max(band.peak_gain for band in bands) + float(np.max(self._margin.size))
                self._coefficients = [x / peak for x in self._coefficients]
                self.scaled_by /= peak
            self.result = self._space.to_model(self._coefficients)
        raise ExtractionError("the model could not be made passive")

    def _cut_from_the_fit(self) -> bool:
        """Reach the exact optimum if a few cuts do it, as they do for isolated violations."""
        finder = CutFinder(self._space, self._grid, self._margin)
        cuts: Cuts | None = None
        for done in range(_EXACT_ROUNDS):
            new = finder.find(self._coefficients, overshoot=_EXACT_OVERSHOOT)
            if new is None:
                return True
            cuts = cuts + new if cuts else new
            slow = done >= _FIRST_ROUNDS and len(new.omega) > _FEW_CUTS
            if slow or len(cuts.omega) > _MOST_EXACT_CUTS:
                break
            self._coefficients, multipliers = project(self._space, self._space.coefficients, cuts)
            cuts = cuts[multipliers > 0]
        return False

    def _finish(self) -> None:
        """Step into the passive set from where we are. Overshooting ends this in few rounds."""
        finder = CutFinder(self._space, self._grid, self._margin)
        cuts: Cuts | None = None
        for _ in range(_FINISHING_ROUNDS):
            new = finder.find(self._coefficients, overshoot=_FINISHING_OVERSHOOT)
            if new is None:
                return
            cuts = cuts + new if cuts else new
            self._coefficients, multipliers = project(self._space, self._coefficients, cuts)
            cuts = cuts[multipliers > 0]
