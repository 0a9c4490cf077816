"""The finish that both fitters share: from a least-squares fit to a certified, passive model.

A fit is first made passive wherever sampling can tell, which is enough to compare it with others.
Only the winner is certified: its residues get the least rank that will do, and the Hamiltonian test
proves that it has no gain at any frequency.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from cardsmith.common.arrays import RealArray, largest_gain, spread
from cardsmith.common.errors import ExtractionError, InputError
from cardsmith.common.limits import MOST_STATES
from cardsmith.common.progress import progress
from cardsmith.common.units import format_share
from cardsmith.extractor.macromodel.options import FitOptions
from cardsmith.extractor.macromodel.rank import with_least_rank
from cardsmith.extractor.passivity.displacement import displace_eigenvalues
from cardsmith.extractor.passivity.enforcement import Enforcement
from cardsmith.extractor.passivity.hamiltonian import is_passive
from cardsmith.extractor.passivity.margin import Margin
from cardsmith.extractor.passivity.sampling import adapted_grid
from cardsmith.models.rational.model import RationalModel

# Lowering the rank of the residues may add this share to the error, as the passivity margin does.
_NEGLIGIBLE_SHARE = 0.01
# Reciprocity is imposed where it raises the error by no more than this factor.
RECIPROCITY_ALLOWANCE = 1.1
# More points of the gain curve than this would not show in a plot.
_MOST_PLOTTED_POINTS = 1500

_ACTIVE_NOTICE = "The model is stable, but passivity was not enforced."

# The fitter's own measure of how far a model is from its data. It does not fall below its aim.
ErrorMeasure = Callable[[RationalModel], float]


@dataclass(frozen=True)
class RawModel:
    """A model before enforcement, and for each group of poles the metric of its error."""

    model: RationalModel
    metrics: list[RealArray]


@dataclass(frozen=True)
class Finished:
    """A fit after enforcement.

    `raw` is the model before it. `sampled` is passive as far as sampling can tell, and `error` is
    its error. That is infinite if eigenvalue displacement did not converge.
    """

    raw: RationalModel
    sampled: RationalModel
    error: float
    measure: ErrorMeasure
    active: bool = False
    enforcement: Enforcement | None = None

    def certified(self, least_allowed: float) -> RationalModel:
        """Return the model with as few states as it needs, and proven passive.

        `least_allowed` is the smallest error in S that the error measure feels anywhere.
        """
        whole = self.sampled.with_joined_groups()
        progress.info("certifying %d poles", whole.order)
        lean = with_least_rank(whole, _NEGLIGIBLE_SHARE * least_allowed)
        harmless = lean is not whole and self.measure(lean) < (1 + _NEGLIGIBLE_SHARE) * self.error
        if harmless and (self.active or is_passive(lean)):
            return replace(lean, passive=not self.active)
        return (self.enforcement.certified() if self.enforcement else whole).with_joined_groups()

    @property
    def scaled_by(self) -> float:
        """The factor by which certifying had to shrink the whole model; usually 1."""
        return self.enforcement.scaled_by if self.enforcement else 1.0

    @property
    def notices(self) -> tuple[str, ...]:
        """What the user must know about the passivity of the certified model."""
        if self.scaled_by < 1:
            return (
                "Enforcement left some gain, so the whole model was scaled down by "
                f"{format_share(1 - self.scaled_by)} to make it passive. That adds loss at every "
                "frequency.",
            )
        return (_ACTIVE_NOTICE,) if self.active else ()


def finish(raw: RawModel, options: FitOptions, margin: Margin, measure: ErrorMeasure) -> Finished:
    """Make a fit passive in the way that the options ask for."""
    if options.active:
        return Finished(raw.model, raw.model, measure(raw.model), measure, active=True)
    progress.info("making %d poles passive", raw.model.with_joined_groups().order)
    if options.enforcement == "hamiltonian":
        try:
            displaced = displace_eigenvalues(raw.model)
        except ExtractionError:
            return Finished(raw.model, raw.model, math.inf, measure)
        return Finished(raw.model, displaced, measure(displaced), measure)
    enforcement = Enforcement(raw.model, raw.metrics, margin)
    passive = enforcement.result
    return Finished(raw.model, passive, measure(passive), measure, enforcement=enforcement)


def most_poles(ports: int) -> int:
    """Return the highest order whose netlist stays within the limit of states."""
    return MOST_STATES // ports


def require_order_within_limit(data_name: str, options: FitOptions, ports: int) -> None:
    if (options.order or 0) > most_poles(ports):
        raise InputError(f"{data_name}: order times ports passes the limit of {MOST_STATES:,}")


def gain_curve(model: RationalModel) -> RealArray:
    """Return frequencies and largest singular values, (2, G), for a plot."""
    grid = adapted_grid(model.poles / (2 * np.pi))[:-1]
    grid = np.union1d(grid[spread(len(grid), _MOST_PLOTTED_POINTS)], model.band)
    return np.array([grid, largest_gain(model(grid))])
