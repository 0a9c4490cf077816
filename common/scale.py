"""Sizes in a deck that sets `.option scale`, as those of sky130 do."""

from collections.abc import Mapping

from cardsmith.common.errors import InputError

# The instance parameters that are sizes, and the power of the scale in which each is given.
SIZE_POWERS = {"w": 1, "l": 1, "wf": 1, "pd": 1, "ps": 1, "ad": 2, "as": 2}
# Decks count in metres, micrometres or nanometres, and a shrunk process in a little less.
SCALES = (1e-10, 1.0)


def check_scale(scale: float) -> float:
    if not (isinstance(scale, int | float) and SCALES[0] <= scale <= SCALES[1]):
        raise InputError(f"the scale is a length of 1 m or less, as in 1u or 1e-6, not {scale!r}")
    return float(scale)


def size_unit(name: str, scale: float) -> float:
    """Return the SI value of one unit of an instance parameter, which is 1 unless it is a size."""
    return _rounded(scale ** SIZE_POWERS.get(name, 0))


def in_scale(instance: Mapping[str, float], scale: float) -> dict[str, float]:
    """Return instance parameters in SI units as a deck of this scale states them."""
    units = {name: size_unit(name, scale) for name in instance}
    return {n: v if units[n] == 1 else _rounded(v / units[n]) for n, v in instance.items()}


def scale_option(scale: float) -> str:
    return f".option scale={scale:.15g}"


def _rounded(value: float) -> float:
    """Drop the last digits, so that 10u in micrometres is 10."""
    return float(f"{value:.15g}")
