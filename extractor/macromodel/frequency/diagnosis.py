"""Why a model is not good in use, and which option helps.

A cause is named only after a test has shown it: a fit without the user's restrictions, the nearest
passive data, a fit with mirrored poles, or a fit of a narrower band.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from cardsmith.common.arrays import ComplexArray, RealArray, rms
from cardsmith.common.progress import progress
from cardsmith.common.units import format_band, format_quantity, format_share
from cardsmith.extractor.macromodel.frequency.residues import LARGE_ORDER, Samples
from cardsmith.extractor.macromodel.frequency.search import Search
from cardsmith.extractor.macromodel.options import FitOptions
from cardsmith.extractor.numerics.basis import fractions
from cardsmith.extractor.passivity.splitting import gain_above
from cardsmith.measurements.analysis.use import GOOD_IN_USE, GOOD_ON_AVERAGE, Sensitivity, UseError
from cardsmith.measurements.types.data_check import COARSE_STEP
from cardsmith.models.rational.model import RationalModel

# Fits the same data under other options, and returns that model's order and error in use.
Refit = Callable[[FitOptions], tuple[int, UseError]]

# A cause must account for this share of the error.
_EXPLAINS = 0.5
# Trial fits are made only for models of up to this many states, where they take a second or two.
_MOST_STATES_TO_REFIT = 250
# The shares of the points that narrower bands keep.
_NARROWER = (1 / 2, 1 / 4, 1 / 8)
_FEWEST_POINTS_OF_A_BAND = 16
# The causality test doubles each pole with this much more damping, so that the two differ.
_OTHER_DAMPING = 1.7
# Large stable terms that cancel can mimic anything within a band. So each term of unit gain costs
# this share of the error; the test is made at a high and at a low price.
_PRICES_OF_A_TERM = (0.1, 0.01)
# The message quotes no larger factor than this, since the smaller misfit may be mere rounding.
_LARGEST_QUOTED_FACTOR = 1000
# The step of the data is judged over this many samples on each side of the worst one.
_NEIGHBOURS = 2
# In a logarithmic sweep, the middle point lies below this share of the top frequency.
_MIDDLE_OF_A_LOG_SWEEP = 1 / 4


@dataclass(frozen=True)
class Diagnosis:
    """`model` is the certified result of `search`, and `use` its error against the data."""

    sensitivity: Sensitivity
    search: Search
    model: RationalModel
    use: UseError
    refit: Refit

    def explanation(self) -> str:
        """Return the cause and the remedy, as sentences."""
        progress.info("looking for what limits the model")
        if found := self._scaling() or self._restrictions():
            return found
        cause = (
            self._order_limit()
            or self._sparse_data()
            or self._gain_in_the_data()
            or self._non_causal_data()
            or self._passivity()
            or "No test established the cause."
        )
        return f"{cause} {self._narrower_band()}"

    @property
    def _frequency(self) -> RealArray:
        return self.sensitivity.data.frequency

    @property
    def _can_refit(self) -> bool:
        search = self.search
        order = max(search.best.order, search.problem.least_order)
        return order * search.data.ports <= _MOST_STATES_TO_REFIT

    def _worst(self, s: ComplexArray) -> float:
        return float(self.sensitivity.over_frequency(s).max())

    def _scaling(self) -> str:
        if self.search.finished.scaled_by == 1:
            return ""
        unscaled = self._worst(self.model(self._frequency) / self.search.finished.scaled_by)
        if unscaled > _EXPLAINS * self.use.worst:
            return ""
        return (
            "Passivity was reached only by scaling the whole model down; without that, the error "
            f"is {format_share(unscaled)}. Another --order may avoid it."
        )

    def _restrictions(self) -> str:
        options, default = self.search.options, FitOptions()
        names = ("order", "max_order", "tolerance", "enforcement", "reciprocal")
        given = {
            n: getattr(options, n) for n in names if getattr(options, n) != getattr(default, n)
        }
        if options.weighting_name != default.weighting_name:
            given["weighting"] = options.weighting_name
        if not given:
            return ""
        flags = " and ".join(_flag(name, value) for name, value in given.items())
        needed = self.search.problem.least_order
        if self.model.order < needed and self.model.order >= self.search.max_order:
            return (
                f"The data's phase lag takes at least {needed} poles, and the model has "
                f"{self.model.order}. Leave out {flags}."
            )
        if not self._can_refit:
            return f"No cause was tested on a model this large. Leaving out {flags} may help."
        order, use = self.refit(replace(options, **{n: getattr(default, n) for n in given}))
        if use.worst > _EXPLAINS * self.use.worst and not use.good:
            return ""
        return (
            f"The options hold the model back. Leave out {flags}: the error in use is then "
            f"{format_share(use.worst)}, with {order} poles."
        )

    def _order_limit(self) -> str:
        if not self.search.out_of_states:
            return ""
        more = "A higher --max-order allows more." if self.search.may_have_more_poles else ""
        return f"The search ended at its limit of {self.model.order} poles. {more}".strip()

    def _sparse_data(self) -> str:
        s = self.sensitivity.data.s
        if self.search.out_of_points:
            return f"The data's {len(s)} points support no more poles; sweep with more points."
        place = int(np.searchsorted(self._frequency, self.use.frequency))
        around = s[max(place - _NEIGHBOURS, 0) : place + _NEIGHBOURS + 1]
        step = np.abs(np.diff(around, axis=0)).max()
        if step <= COARSE_STEP:
            return ""
        return f"S moves by {step:.2g} from one point to the next there; sweep with a finer step."

    def _gain_in_the_data(self) -> str:
        data = self.sensitivity.data
        if self.search.options.active:
            return ""
        nearest = data.s - gain_above(data.s, np.ones(len(data.s)))
        least = self._worst(nearest)
        plain = rms(self.model(self._frequency) - data.s)
        forced = least > GOOD_IN_USE and rms(nearest - data.s) > _EXPLAINS * plain
        if not forced and least < _EXPLAINS * self.use.worst:
            return ""
        return (
            f"The data has gain, up to a singular value of {data.gain.max():.4g}, so even the "
            f"nearest passive data is {format_share(least)} off. --active keeps the gain."
        )

    def _non_causal_data(self) -> str:
        """Poles in the right half plane respond before their cause; as many stable ones do not."""
        problem, best = self.search.problem, self.search.best
        if not 0 < best.order < LARGE_ORDER:
            return ""
        others = _OTHER_DAMPING * best.poles.real + 1j * best.poles.imag

        def misfit(mirrored: bool, price: float) -> float:
            misfits = []
            for part in problem.compressed:
                more = fractions(part.omega, others)[:, :-1]
                basis = [fractions(part.omega, best.poles), more.conj() if mirrored else more]
                misfits.append(_least_misfit(part, np.hstack(basis), price * best.error))
            return math.hypot(*misfits)

        ratio = min(misfit(True, price) / misfit(False, price) for price in _PRICES_OF_A_TERM)
        if ratio > 1 - _EXPLAINS:
            return ""
        return (
            "The data is not causal: with unstable poles, which no real part has, the misfit is "
            f"{1 / max(ratio, 1 / _LARGEST_QUOTED_FACTOR):.0f} times smaller."
        )

    def _passivity(self) -> str:
        raw = self._worst(self.search.raw(self._frequency))
        if raw > _EXPLAINS * self.use.worst:
            return ""
        return (
            f"Passivity costs the accuracy: before it was enforced, the error was "
            f"{format_share(raw)}. --active does without it."
        )

    def _narrower_band(self) -> str:
        errors = self.sensitivity.over_frequency(self.model(self._frequency)).max(axis=0)
        good = np.flatnonzero(errors <= GOOD_IN_USE)
        run = max(np.split(good, np.flatnonzero(np.diff(good) > 1) + 1), key=len)
        if len(run) >= max(len(errors) / 2, 2) and rms(errors[run]) <= GOOD_ON_AVERAGE:
            band = self._rounded(run[0], run[-1])
            return (
                f"This model is good from {format_band(*band)}; {_band_flag(band)} fits only that."
            )
        for band in self._trial_bands() if self._can_refit else ():
            _, use = self.refit(replace(self.search.options, band=band))
            if use.good:
                return f"With {_band_flag(band)}, the error in use is {format_share(use.worst)}."
        return "A --band around the frequencies that you use may help."

    def _trial_bands(self) -> Iterator[tuple[float, float]]:
        """An even sweep is cut at its top and a logarithmic one at its bottom: each loses least."""
        count = len(self._frequency)
        from_below = self._frequency[count // 2] > _MIDDLE_OF_A_LOG_SWEEP * self._frequency[-1]
        for kept in (int(share * count) for share in _NARROWER):
            if kept >= _FEWEST_POINTS_OF_A_BAND:
                yield self._rounded(0, kept) if from_below else self._rounded(-kept, -1)

    def _rounded(self, first: int, last: int) -> tuple[float, float]:
        """Return a band in few digits that reaches no further than these samples."""
        low, high = self._frequency[[first, last]]
        unit = 10.0 ** math.floor(math.log10(high - low) - 1)
        low_unit = min(unit, 10.0 ** math.floor(math.log10(low) - 1)) if low else unit
        # Nine digits are kept, so that a round frequency is not moved by its binary form.
        steps = math.ceil(round(low / low_unit, 9)), math.floor(round(high / unit, 9))
        rounded = steps[0] * low_unit, steps[1] * unit
        return float(f"{rounded[0]:.9g}"), float(f"{rounded[1]:.9g}")


def _least_misfit(samples: Samples, basis: ComplexArray, price: float) -> float:
    """A term of unit gain counts as a misfit of `price`."""
    design, target = samples.weighted(basis), samples.weighted_values
    count = design.shape[1]
    rows = np.vstack([design, price * np.eye(count)])
    solution = np.linalg.lstsq(rows, np.pad(target, ((0, count), (0, 0))))[0]
    return float(np.linalg.norm(design @ solution - target))


def _flag(name: str, value: object) -> str:
    if name == "reciprocal":
        return "--reciprocal" if value else "--no-reciprocal"
    return f"--{name.replace('_', '-')} {value}"


def _band_flag(band: tuple[float, float]) -> str:
    return "--band " + ":".join(format_quantity(f, "", 9).replace(" ", "") for f in band)
