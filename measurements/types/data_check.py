"""The result of checking S-parameters before a fit."""

import math
from dataclasses import dataclass

# A quarter of the way round the unit circle.
COARSE_STEP = 1.4
# These are RMS errors in S. A well calibrated analyser stays below the first, and the second shows
# in a plot. A fault under the third is below the default tolerance of a fit.
_GOOD, _FAIR, _NOTABLE = 1e-3, 1e-2, 1e-4


@dataclass(frozen=True)
class DataCheck:
    """gain_error, asymmetry, noise and non_causal are RMS values in S.

    gain_error: the distance to the nearest passive data. non_causal: a lower bound, or None
    if it was not checked. largest_step: the most that an entry moves between two samples.
    conjugated: the phase has the opposite sign. only_noise: no response stands out from the noise.
    """

    largest_gain: float
    active_share: float
    gain_error: float
    asymmetry: float
    noise: float
    non_causal: float | None
    largest_step: float
    conjugated: bool = False
    only_noise: bool = False

    @property
    def floor(self) -> float:
        """An estimate of the error that every passive, causal model has against this data."""
        return max(self.gain_error, self.noise, self.non_causal or 0.0)

    def __str__(self) -> str:
        """Say in words how good the data is, and what is wrong with it."""
        too_coarse = self.largest_step > COARSE_STEP
        unusable = too_coarse or self.conjugated or self.only_noise
        grade = "good" if self.floor < _GOOD else "fair" if self.floor < _FAIR else "poor"
        early = (self.non_causal or 0) > max(_NOTABLE, self.noise)
        percent = math.ceil(100 * self.active_share)
        faults = {
            f"it has gain at {percent} % of the points, up to 1 + {self.largest_gain - 1:.2g}": (
                self.active_share > 0
            ),
            "it responds before its cause": early and not self.conjugated,
            "it responds before its cause and its complex conjugate does not, so its phase seems "
            "to have the opposite sign": self.conjugated,
            "it is noisy, or sparsely sampled": self.noise > _GOOD and not self.only_noise,
            "it is only noise, or far too sparsely sampled": self.only_noise,
            f"the sweep is too coarse, since S moves by {self.largest_step:.2g} in one step": (
                too_coarse
            ),
        }
        found = [text for text, is_found in faults.items() if is_found]
        reach = "no closer than" if early or self.conjugated else "within"
        sentences = [
            f"{'poor' if unusable else grade}: {'; '.join(found) or 'it is passive and smooth'}",
            f"A passive model can come {reach} about {self.floor:.1g} in S",
        ]
        if self.asymmetry > _NOTABLE:
            sentences.append(f"Its two directions differ by {self.asymmetry:.1g}")
        if self.non_causal is None:
            sentences.append("Causality was not checked")
        return ". ".join(sentences) + "."
