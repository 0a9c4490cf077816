"""What a fit minimises: the errors in the engineer's figures, and in S.

Each residual is Re(w . dS), for the misfit dS at one frequency. The weights w are the figures'
derivatives at the data, so a poor start meets no pole of a figure, and the Jacobian is one product.
"""

from dataclasses import dataclass, replace

import numpy as np

from cardsmith.common.arrays import TINY, ComplexArray, IndexArray, RealArray
from cardsmith.extractor.lumped.survey import Survey
from cardsmith.measurements.analysis.parts.reactances import below_resonance, quality
from cardsmith.measurements.analysis.parts.view import Trace, View
from cardsmith.measurements.analysis.parts.windings import WindingView, winding_impedances
from cardsmith.measurements.types.sparameters import SParameters
from cardsmith.models.lumped.topology import Topology

# An error of 1 % in an inductance or an impedance counts as 0.01. Losses are known less well, and
# matter less. A level in dB and an angle count by the share that they change a signal.
_FIGURE_WEIGHTS = {"Q": 0.5, "ESR": 0.3, "loss": 0.3}
_ABSOLUTE_WEIGHTS = {"dB": np.log(10) / 20, "degrees": np.pi / 180}
# Below its useful range a winding is mostly a resistance, which sets a bias.
_LOW_FREQUENCY_WEIGHT = 0.3
# An error of 0.01 in an entry of S counts as this many per cent.
_WEIGHT_OF_S = 2.0
# The error in use covers the connections that the figures do not. It counts this much, and by at
# most so many times the error in S: a solver's slight leak to ref is not worth an element.
_WEIGHT_IN_USE, _MOST_GAIN_BESIDE_FIGURES, _MOST_GAIN = 0.1, 1.0, 100.0
# A residual in which the data's noise passes this is weighted by that noise instead.
_TOLERABLE_NOISE = 0.005
# The figures are differentiated with this step in S.
_STEP = 1e-8
# DC is taken at this share of the next frequency, where every element still has a derivative.
_NEARLY_DC = 1e-6
# A longer sweep is thinned to this, which leaves several points on any resonance that is resolved.
_MOST_POINTS = 4001


@dataclass(frozen=True, eq=False)
class Objective:
    """`weights` is (K, R, P P), for R residuals at each of the K frequencies `s`, in rad/s.

    `shares` adds up to 1, and says how much of the band each frequency stands for. So the norm of
    the residuals is an RMS over frequency. `noise` is what the data adds to the square at each,
    and `scatter` the RMS noise of each entry of S, (K, P P). An error beyond `large` counts only
    by its logarithm.
    """

    s: ComplexArray
    target: ComplexArray
    z0: RealArray
    weights: ComplexArray
    shares: RealArray
    noise: RealArray
    scatter: RealArray
    large: float | None = None

    @classmethod
    def of(cls, survey: Survey) -> "Objective":
        data, uncertainty = survey.data, survey.sensitivity.uncertainty
        rows = _entry_rows(survey)
        # A fault of the calibration is small in S, and excuses only the figures that magnify it.
        sigmas = [np.maximum(uncertainty.noise, uncertainty.glitches)] * rows.shape[1]
        if survey.view:
            figures = _figure_rows(survey.view, survey.ac)
            at_dc = np.zeros((len(rows) - len(figures), *figures.shape[1:]))
            rows = np.concatenate([rows, np.concatenate([at_dc, figures])], axis=1)
            sigmas += [uncertainty.excusable] * figures.shape[1]
        noise = (np.abs(rows * np.stack(sigmas, axis=1).reshape(rows.shape)) ** 2).sum(axis=2) / 2
        damping = 1 / (1 + noise / _TOLERABLE_NOISE**2)
        hertz = np.where(data.frequency, data.frequency, _NEARLY_DC * survey.ac.frequency[0])
        whole = cls(
            s=2j * np.pi * hertz,
            target=data.s,
            z0=data.z0,
            weights=rows * np.sqrt(damping)[:, :, None],
            shares=_shares(data.frequency),
            noise=(noise * damping).sum(axis=1),
            scatter=uncertainty.noise.reshape(len(rows), -1),
        )
        return whole.at(whole.spread(_MOST_POINTS)) if len(hertz) > _MOST_POINTS else whole

    def spread(self, count: int) -> IndexArray:
        """Return about so many samples that stand for equal shares of the band, with both ends."""
        if len(self.s) <= count:
            return np.arange(len(self.s))
        middles = np.cumsum(self.shares) - self.shares / 2
        places = np.interp(np.linspace(0, 1, count), middles, np.arange(len(middles)))
        return np.unique(np.floor(places + 0.4).astype(int))

    def at(self, kept: IndexArray) -> "Objective":
        """Keep these samples. Each takes over the shares of those nearest to it."""
        edges = np.concatenate([[0], (kept[:-1] + kept[1:]) // 2 + 1])
        shares = np.add.reduceat(self.shares, edges)
        parts = self.s[kept], self.target[kept], self.z0, self.weights[kept]
        return Objective(*parts, shares, self.noise[kept], self.scatter[kept], self.large)

    def stressing(self, factors: RealArray) -> "Objective":
        """Multiply the squared residuals by `factors`, shaped (K, R) or (K, 1)."""
        weights = self.weights * np.sqrt(factors)[:, :, None]
        return replace(self, weights=weights, noise=self.noise * factors.mean(axis=1))

    def errors(self, s: ComplexArray) -> RealArray:
        """Return the errors of a response, shaped (K, R), without their shares."""
        misfit = (s - self.target).reshape(len(s), -1, 1)
        errors: RealArray = (self.weights @ misfit)[:, :, 0].real
        return errors

    def residual(self, s: ComplexArray) -> RealArray:
        errors = self.errors(s)
        if self.large:
            errors = self.large * np.arcsinh(errors / self.large)
        return (errors * np.sqrt(self.shares)[:, None]).ravel()

    def changes(self, s: ComplexArray, slopes: ComplexArray) -> ComplexArray:
        """Turn changes (N, K, P, P) of the response `s` into those of the residuals, (K, R, N).

        Only their real parts count.
        """
        factors = np.sqrt(self.shares)[:, None]
        if self.large:
            factors = factors / np.hypot(1, self.errors(s) / self.large)
        flat = slopes.reshape(*slopes.shape[:2], -1).transpose(1, 2, 0)
        changes: ComplexArray = (self.weights * factors[:, :, None]) @ flat
        return changes

    def on(self, topology: Topology) -> "Misfit":
        return Misfit(self, topology)


@dataclass(frozen=True, eq=False)
class Misfit:
    """The residuals of one topology, for values in the order of its `names`."""

    objective: Objective
    topology: Topology

    def response(self, values: RealArray) -> ComplexArray:
        return self.topology.network.scattering(values, self.objective.s, self.objective.z0)

    def residual(self, values: RealArray) -> RealArray:
        return self.objective.residual(self.response(values))

    def linearised(self, values: RealArray) -> tuple[RealArray, RealArray]:
        """Return the residuals, and their derivatives by the values."""
        objective = self.objective
        solution = self.topology.network.solve(values, objective.s, objective.z0)
        jacobian = objective.changes(solution.s, solution.slopes()).real.reshape(-1, len(values))
        return objective.residual(solution.s), jacobian


def _shares(frequency: RealArray) -> RealArray:
    """Half of the weight goes by the samples, and half by the decades that they span."""
    lowest = frequency[frequency > 0][0]
    spans = np.gradient(np.log(np.maximum(frequency, lowest / 2)))
    # A lone sample far below the rest does not stand for all that lies between.
    spans = np.minimum(spans, np.log(2) / 2)
    shares: RealArray = (spans / spans.sum() + 1 / len(spans)) / 2
    return shares


def _entry_rows(survey: Survey) -> ComplexArray:
    """Return two rows for each pair of the part's modes, weighted as a circuit would see them."""
    sensitivity, most = survey.sensitivity, _MOST_GAIN_BESIDE_FIGURES if survey.view else _MOST_GAIN
    basis = np.linalg.eigh(sensitivity.mean_inverse_loss)[1]
    gains, rows = sensitivity.gains(basis), []
    for a, b in zip(*np.triu_indices(len(basis)), strict=True):
        pair = np.outer(basis[:, a], basis[:, b])
        pair = (pair + pair.T) / np.linalg.norm(pair + pair.T)
        rest = np.hypot(gains.impedance[:, a, b], gains.transmission[:, a, b])
        turn = gains.radial[:, a].conj() if a == b else np.ones(len(rest))
        across = gains.loss_across[:, a] if a == b else gains.loss[:, a, b]
        for phase, loss in ((turn, gains.loss[:, a, b]), (1j * turn, across)):
            in_use = np.minimum(_WEIGHT_IN_USE * np.hypot(loss, rest), most)
            rows.append(np.outer(phase * np.hypot(_WEIGHT_OF_S, in_use), pair))
    return np.stack(rows, axis=1)


def _figure_rows(view: View, data: SParameters) -> ComplexArray:
    """Return a row for each figure, from its differences along each entry of a symmetric S."""
    own = _traces(view, data, data.s)
    gradients = (
        np.zeros((len(own), *data.s.shape), complex),
        np.zeros((len(own), *data.s.shape), complex),
    )
    for a, b in zip(*np.triu_indices(data.ports), strict=True):
        for direction in (1, 1j):
            step = np.zeros(data.s.shape[1:], complex)
            step[a, b] += direction * _STEP / 2
            step[b, a] += direction * _STEP / 2
            moved = [trace.values for trace in _traces(view, data, data.s + step)]
            with np.errstate(all="ignore"):
                slopes = (np.array(moved) - [trace.values for trace in own]) / _STEP
            slopes[~np.isfinite(slopes)] = np.nan
            for gradient, part in zip(gradients, (slopes.real, slopes.imag), strict=True):
                gradient[:, :, a, b] += part * np.conj(direction)
                gradient[:, :, b, a] = gradient[:, :, a, b]
    rows = []
    for k, trace in enumerate(own):
        with np.errstate(all="ignore"):
            weight = np.where(trace.useful, _weight(trace), 0)[:, None, None]
            rows += [g[k] * weight for g in gradients[: 1 + np.iscomplexobj(trace.values)]]
    stacked = np.stack(rows, axis=1).reshape(len(data.s), len(rows), -1)
    return np.where(np.isfinite(stacked).all(axis=2, keepdims=True), stacked, 0)


def _weight(trace: Trace) -> RealArray | float:
    if trace.absolute:
        return float(_ABSOLUTE_WEIGHTS[trace.unit])
    scale = np.abs(trace.values) if trace.scale is None else trace.scale
    return _FIGURE_WEIGHTS.get(trace.name, 1.0) / (scale + TINY)


def _traces(view: View, data: SParameters, s: ComplexArray) -> list[Trace]:
    traces = view.traces(data.frequency, s)
    if isinstance(view, WindingView):
        ohms = winding_impedances(s, data.z0, view.windings)
        for own in np.diagonal(ohms, axis1=1, axis2=2).T:
            q = quality(own) * below_resonance(own)
            low = ~np.logical_or.accumulate(q > q.max() / 2)
            scale = np.abs(own) / _LOW_FREQUENCY_WEIGHT
            traces.append(Trace("impedance", "", "ohm", own, low, scale))
    return traces
