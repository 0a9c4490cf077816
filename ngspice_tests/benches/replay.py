"""The bench of a model from waveforms: the recorded excitation, played through the emitted file."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.ndimage import gaussian_filter1d

from cardsmith.common.arrays import RealArray, spread
from cardsmith.measurements.analysis.excitation import noise_size, resample, weighted_size
from cardsmith.measurements.types.waves import Run
from cardsmith.models.rational.convolution import REACH, respond
from cardsmith.models.rational.model import RationalModel
from cardsmith.ngspice_tests.bench import Bench, Piecewise, Simulator, Transient
from cardsmith.ngspice_tests.benches.pulse import resampled
from cardsmith.ngspice_tests.benches.scattering import grounded, port_nodes, terminations
from cardsmith.ngspice_tests.checks import Finding, Findings, NotRun, plain_error_of_size

# The simulator's integration and the piecewise-linear sources together err by less than this.
DEPARTURE = 0.01
# The sources have this many corners in a period of the band's top frequency.
_POINTS_PER_PERIOD = 24
# ngspice searches a source's list at every step, so the time grows with its square.
_MOST_POINTS = 6000
# This product of elements and time steps takes about ten seconds to simulate.
_BUDGET = 2e8
# The simulator takes at least the first number of steps between corners, and about the second.
_STEPS_PER_CORNER, _EXPECTED_STEPS_PER_CORNER = 4, 6
# The AC bench covers every port, so a few records are enough here.
_MOST_RUNS = 4
# The records' noise is only an estimate, so the limit allows for this many times as much.
_NOISE_ALLOWANCE = 1.5
# An incident wave below this share of the excitation needs no source.
_NEGLIGIBLE_WAVE = 1e-6


def recorded_error(model: RationalModel, runs: Sequence[Run]) -> float:
    misfits = [_settled(respond(model, r.step, r.incident) - r.reflected) for r in runs]
    return weighted_size(runs, misfits, model.band)


def plain_error_limit(model: RationalModel, runs: Sequence[Run]) -> float:
    """Return the error past which a model plainly does not describe its records."""
    size = weighted_size(runs, [run.reflected for run in runs], model.band)
    return plain_error_of_size(size) + _NOISE_ALLOWANCE * noise_size(runs, model.band)


def _settled(misfit: RealArray) -> RealArray:
    """Overwrite the last samples of a convolution, which depend on what follows the record."""
    misfit[-REACH:] = misfit[-REACH - 1]
    return misfit


@dataclass(frozen=True)
class ReplayBench:
    model: RationalModel
    runs: Sequence[Run]
    max_error: float | None
    size: int

    def run(self, simulator: Simulator) -> Findings:
        """Return the findings against the model and against the data."""
        step = 1 / (_POINTS_PER_PERIOD * self.model.band[1])
        runs = [self._first_part(run, _MOST_POINTS * step) for run in self.runs]
        affordable = int(
            _BUDGET
            / (self.size * _EXPECTED_STEPS_PER_CORNER * max(run.time[-1] for run in runs) / step)
        )
        if not affordable:
            raise NotRun("the model is too large to replay its records in reasonable time")
        runs = [runs[k] for k in spread(len(runs), min(affordable, _MOST_RUNS))]
        waves = [self._simulate(simulator, run, step) for run in runs]
        played = [replace(r, reflected=w) for r, w in zip(runs, waves, strict=True)]
        departure = recorded_error(self.model, played)
        error = weighted_size(
            runs, [w - run.reflected for run, w in zip(runs, waves, strict=True)], self.model.band
        )
        share = sum(len(r.incident) for r in runs) / sum(len(r.incident) for r in self.runs)
        detail = f"weighted RMS error {error:.2g}, over {share:.0%} of the records"
        # The simulator's own integration error is no fault of the fit.
        limit = (self.max_error or plain_error_limit(self.model, runs)) + min(departure, DEPARTURE)
        return [
            Finding(departure, DEPARTURE, f"departs from the convolution by {departure:.1g}"),
            Finding(error, limit, detail, {"runs": played}),
        ]

    @staticmethod
    def _first_part(run: Run, seconds: float) -> Run:
        count = int(seconds / run.step)
        return replace(run, incident=run.incident[:count], reflected=run.reflected[:count])

    def _simulate(self, simulator: Simulator, run: Run, step: float) -> RealArray:
        stop = run.time[-1]
        time = np.linspace(0, stop, int(stop / step) + 2)
        height = np.abs(run.excitation).max()
        incident = _corners(run, time) / height
        incident[0] = 0
        active = np.flatnonzero(np.abs(incident).max(axis=0) > _NEGLIGIBLE_WAVE).tolist()
        sources = terminations(
            self.model.z0, {k: Piecewise(time, 2 * incident[:, k], sampled=True) for k in active}
        )
        bench = Bench(
            [grounded(run.ports), *sources],
            [Transient(stop, step / _STEPS_PER_CORNER)],
            port_nodes(run.ports),
        )
        (result,) = simulator.run(bench)
        return height * resample(time, resampled(result, time) - incident, run.time)


def _corners(run: Run, time: RealArray) -> RealArray:
    """Return the corners of piecewise-linear sources with the incident waves' spectra."""
    width = (time[1] - time[0]) / run.step
    waves = (
        gaussian_filter1d(run.incident, width / 2, axis=0, mode="nearest")
        if width > 2
        else run.incident
    )
    corners = resample(run.time, waves, time)
    # Straight lines and the filter both blunt the curvature; this gives it back.
    corners[1:-1] -= np.diff(corners, 2, axis=0) * (1 / 12 + (width > 2) / 8)
    return corners
