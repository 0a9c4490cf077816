"""What keeps a model from its aim, for both fitters.

Each fitter measures how much of its error each possible cause would make alone. That takes the data
and the residual, and no further search. The one cause found here serves the summary's line "limited
by" and the verdict.
"""

from dataclasses import dataclass
from typing import NamedTuple

from cardsmith.extractor.macromodel.options import DEFAULT_TOLERANCE, FitOptions

# Errors add in squares, so a fault of half the error makes a quarter of it.
_MAIN_SHARE = 0.5
# With no such fault, the largest is named if it makes this share.
_NOTABLE_SHARE = 0.2


class Cause(NamedTuple):
    """`name` follows the words "limited by". `advice` is a sentence, or empty if nothing helps."""

    name: str
    advice: str = ""

    def sentences(self, subject: str = "The fit") -> str:
        return f"{subject} is limited by {self.name}. {self.advice}".strip()


@dataclass(frozen=True, kw_only=True)
class Evidence:
    """What is known of a model's error. Each float is the share of it that one cause would make.

    `at_order_limit`: the model has all the poles that it may have; `at_usual_limit`: an option
    could allow more. `out_of_points`: the data supports no more.
    """

    order: int
    at_order_limit: bool = False
    at_usual_limit: bool = False
    out_of_points: bool = False
    conjugated: bool = False
    scaling: float = 0.0
    rounding: float = 0.0
    coarse_sweep: float = 0.0
    gain: float = 0.0
    non_causal: float = 0.0
    noise: float = 0.0
    calibration: float = 0.0
    enforcement: float = 0.0

    def cause(self, options: FitOptions) -> Cause:
        """Return the main cause. The data comes first, since no option mends it."""
        if self.conjugated:
            return Cause(
                "the sign of the data's phase, which rises with frequency and so is not causal",
                "Export the data with the convention exp(+jwt), or conjugate it.",
            )
        of_data = [
            (self.rounding, Cause("the rounding of the data's frequencies")),
            (self.coarse_sweep, COARSE_SWEEP),
            (self.gain, GAIN),
            (self.non_causal, Cause("a part of the data that is not causal")),
            (self.noise, Cause("noise in the data, or detail finer than its step")),
            (self.calibration, Cause("the data's calibration, as its two directions differ")),
        ]
        scaling = Cause("the scaling that passivity took", "Another --order may avoid it.")
        passivity = (self.enforcement, Cause("passivity", "--active does without it."))
        for share, cause in (
            (self.scaling, scaling),
            *of_data,
            (1, self._of_options(options)),
            passivity,
        ):
            if cause and share >= _MAIN_SHARE:
                return cause
        share, cause = max((*of_data, passivity), key=lambda pair: pair[0])
        if share >= _NOTABLE_SHARE:
            return cause
        return Cause("fine detail in the data, which would take many more poles")

    def _of_options(self, options: FitOptions) -> Cause | None:
        given = {
            f"--order {options.order}": options.order is not None,
            f"--max-order {options.max_order}": bool(options.max_order and self.at_order_limit),
            f"--tolerance {options.aim:g}": options.aim > DEFAULT_TOLERANCE,
            f"--weighting {options.weighting_name}": options.weighting_name != "use",
            f"--enforcement {options.enforcement}": self.enforcement >= _MAIN_SHARE
            and options.enforcement == "hamiltonian",
            "--reciprocal": bool(options.reciprocal) and self.calibration >= _NOTABLE_SHARE,
        }
        if flags := [flag for flag, holds_back in given.items() if holds_back]:
            return Cause("the options", f"Leave out {' and '.join(flags)}.")
        if self.out_of_points:
            return COARSE_SWEEP
        if self.at_order_limit:
            advice = "A higher --max-order allows more." if self.at_usual_limit else ""
            return Cause(f"the limit of {self.order} poles", advice)
        return None


COARSE_SWEEP = Cause("too coarse a sweep", "Sweep with a finer step.")
GAIN = Cause("gain in the data", "If the gain is real, --active keeps it.")
