"""In-situ TRL, and the line impedance that it refers to (Raskin et al. 2000, section 3)."""

import warnings
from collections.abc import Sequence

import numpy as np
import skrf
from skrf.calibration import NISTMultilineTRL

from cardsmith.common.arrays import ComplexArray
from cardsmith.common.errors import InputError
from cardsmith.common.units import format_band
from cardsmith.measurements.deembedding.dummies import require_same_grid

_LIGHT_SPEED = 299792458.0
_LEAST_PHASE = np.radians(10)


class Trl:
    """Lengths are in metres, and the planes end up in the middle of the thru.

    switch_terms: forward (a2/b2) and reverse (a1/b1).
    """

    def __init__(
        self,
        thru: skrf.Network,
        thru_length: float,
        reflect: skrf.Network,
        reflect_kind: str,
        lines: Sequence[tuple[skrf.Network, float]],
        switch_terms: Sequence[skrf.Network] | None,
    ) -> None:
        require_same_grid(thru, reflect, *(line for line, _ in lines), *(switch_terms or ()))
        self._thru, self._thru_length = thru, thru_length
        self._extra = np.array([0.0, *(length - thru_length for _, length in lines)])
        if len(set(self._extra)) < len(self._extra):
            raise InputError("the thru and the lines must all differ in length")
        if thru.f[0] <= 0:
            raise InputError(f"{thru.name}: TRL has no solution at DC; leave that point out")
        for line, _ in ((thru, 0), *lines):
            if not (np.abs(line.s[:, 1, 0] * line.s[:, 0, 1]) > 1e-12).all():
                raise InputError(f"{line.name}: given as a thru or line, but it does not transmit")
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            self._calibration = NISTMultilineTRL(
                measured=[self._on_grid(n) for n in (thru, reflect, *(line for line, _ in lines))],
                Grefls=[-1 if reflect_kind == "short" else 1],
                l=list(self._extra),
                er_est=self._permittivity(lines),
                switch_terms=switch_terms and [self._on_grid(term) for term in switch_terms],
            )
            self._calibration.run()
        self.gamma: ComplexArray = self._calibration.gamma
        if not np.isfinite(self.gamma).all():
            raise InputError(f"{lines[0][0].name}: TRL has no solution; is this the thru again?")
        if not all(np.isfinite(term).all() for term in self._calibration.coefs.values()):
            raise InputError(f"{thru.name}: TRL has no solution; these standards show no fixture")

    def _on_grid(self, network: skrf.Network) -> skrf.Network:
        return skrf.Network(frequency=self._thru.frequency, s=network.s, z0=50)

    def _permittivity(self, lines: Sequence[tuple[skrf.Network, float]]) -> float:
        """A first guess from the phase that the shortest line adds, so users need give none."""
        shortest = int(np.abs(self._extra[1:]).argmin())
        turns = np.linalg.eigvals(lines[shortest][0].t @ np.linalg.inv(self._thru.t))
        phase = np.abs(np.angle(turns)).mean(axis=1)
        rising = slice(0, max(1, int(np.append(phase > 2.0, True).argmax())))
        omega = 2 * np.pi * self._thru.f[rising]
        slowness = (phase[rising] @ omega) / (omega @ omega) / abs(self._extra[shortest + 1])
        return float(np.clip((slowness * _LIGHT_SPEED) ** 2, 1, 1e3))

    def correct(self, network: skrf.Network) -> ComplexArray:
        """Return S, referred to the line's own impedance."""
        require_same_grid(self._thru, network)
        s: ComplexArray = self._calibration.apply_cal(self._on_grid(network)).s
        return s

    def impedance_from_load(self, load: skrf.Network, ohms: float, henries: float) -> ComplexArray:
        """The load's impedance is known, and its corrected reflection refers to Zc."""
        reflection = np.diagonal(self.correct(load), axis1=1, axis2=2).mean(axis=1)
        known = ohms + 2j * np.pi * self._thru.f * henries
        zc: ComplexArray = known * (1 - reflection) / (1 + reflection)
        return zc

    def impedance_by_comparison(self) -> ComplexArray:
        """For data already calibrated at the probe tips, the error boxes are pad and transformer.

        In ABCD form, A / D of a box is Zc / Z0 whatever the pad's shunt admittance.
        """
        terms, ratios = self._calibration.coefs, []
        back = np.exp(self.gamma * self._thru_length)
        for way in ("forward", "reverse"):
            outer = terms[f"{way} directivity"]
            inner, loop = (
                terms[f"{way} {name}"] * back for name in ("source match", "reflection tracking")
            )
            ratios.append(((1 + outer) * (1 - inner) + loop) / ((1 - outer) * (1 + inner) + loop))
        zc: ComplexArray = self._thru.z0[:, 0].real * np.mean(ratios, axis=0)
        return zc

    def notices(self) -> tuple[str, ...]:
        spans = (self._extra[:, None] - self._extra).ravel()
        weak = self._thru.f[np.abs(np.sinh(self.gamma[:, None] * spans)).max(axis=1) < _LEAST_PHASE]
        if not len(weak):
            return ()
        return (
            f"At {len(weak)} points within {format_band(weak[0], weak[-1])}, no two lines differ "
            "by 10 degrees from a multiple of 180, so TRL is inaccurate there.",
        )
