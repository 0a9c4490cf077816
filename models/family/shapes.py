"""The functions of the coordinates that all the laws of a family share."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from cardsmith.models.family.laws import Keep, Term, clamped, power_product, total, unnamed

# Coordinates run from -1 to 1 over the members. A little further out, the curved shapes level off,
# so that a law goes on as a plain power and does not turn round.
CURVED_REACH = 1.25


@dataclass(frozen=True)
class Shape:
    """The product of the coordinates that are its `factors`, or else a bump about a `centre`."""

    factors: tuple[str, ...] = ()
    centre: Mapping[str, float] | None = None

    @property
    def axes(self) -> set[str]:
        return {*self.factors, *(self.centre or ())}

    @property
    def is_curved(self) -> bool:
        return len(self.factors) != 1


def bump(squared_distance: Term) -> Term:
    """Return the inverse quadratic kernel, which falls to half over half a parameter's range."""
    return 1 / (1 + squared_distance)


def shape_values(
    shapes: Mapping[str, Shape], coordinates: Mapping[str, Term], keep: Keep = unnamed
) -> dict[str, Term]:
    curved = {axis for shape in shapes.values() if shape.is_curved for axis in shape.axes}
    near = {
        axis: keep(f"near_{axis}", clamped(x, -CURVED_REACH, CURVED_REACH))
        for axis, x in coordinates.items()
        if axis in curved
    }
    return {
        name: keep(name, _curved(shape, near)) if shape.is_curved else coordinates[shape.factors[0]]
        for name, shape in shapes.items()
    }


def _curved(shape: Shape, near: Mapping[str, Term]) -> Term:
    if shape.centre is None:
        factors: Sequence[Term] = [near[axis] for axis in shape.factors]
        return power_product(factors, [1] * len(factors))
    return bump(total([(near[axis] - at) ** 2 for axis, at in shape.centre.items()]))
