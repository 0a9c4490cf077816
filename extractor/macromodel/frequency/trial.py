"""One fit of the search for poles, and what it hands on to the next."""

from dataclasses import dataclass, replace

from cardsmith.common.arrays import RealArray
from cardsmith.extractor.macromodel.frequency.outside import Anchors, Outside
from cardsmith.extractor.macromodel.frequency.residues import PoleFit
from cardsmith.extractor.macromodel.frequency.score import Errors
from cardsmith.extractor.macromodel.frequency.weighting import reweighted


@dataclass(frozen=True, eq=False)
class Balance:
    """What a fit's weights are set from.

    In the band, these are the last fit's `errors` and the `lawson_factors` of each. `guard`
    multiplies the weights `outside` it, and is the size of the last fit's weighted misfit.
    """

    errors: Errors
    lawson_factors: RealArray
    outside: Outside
    anchors: Anchors
    guard: float = 1.0

    def after(self, errors: Errors) -> "Balance":
        return replace(self, errors=errors, lawson_factors=reweighted(self.lawson_factors, errors))


@dataclass(frozen=True, eq=False)
class Trial:
    """A fit, the balance that it was `fitted_with`, and the next one.

    `gain` is its largest outside the band. It `swings` if it does so unseen between two samples.
    """

    fit: PoleFit
    fitted_with: Balance
    balance: Balance
    gain: float
    swings: bool

    @property
    def order(self) -> int:
        return self.fit.order

    @property
    def errors(self) -> Errors:
        return self.balance.errors

    def with_errors(self, errors: Errors) -> "Trial":
        """Return the same fit as judged otherwise, with the next weights that follow from that."""
        lawson_factors = reweighted(self.fitted_with.lawson_factors, errors)
        return replace(
            self, balance=replace(self.balance, errors=errors, lawson_factors=lawson_factors)
        )
