"""The smooth functions that the physical effects share.

In every file of equations, `e` is the namespace that they read and write. Names in capitals are the
card's parameters. The names that are assigned on `e` appear in the emitted files. No equation has a
condition: each corner is rounded, so that all derivatives are continuous.
"""

from typing import Any, Protocol, TypeAlias

from numpy import exp, log, maximum, minimum, sqrt

from cardsmith.models.expression import node

# A number, an array or an `Expression`. NumPy's stubs cannot follow a union of those.
Quantity: TypeAlias = Any

SILICON_PERMITTIVITY = 1.036e-10
THERMAL_VOLTS_PER_KELVIN = 8.617333262e-5
# A node that holds a leakage current counts it in nanoamperes, to stay above voltage tolerances.
NANO = 1e-9
# The nonlinear equations see no voltage beyond this, so that none of them can overflow.
FARTHEST = 1e9
# This is a kiloampere for each volt of that.
MOST_NANOAMPS = 1e3 * FARTHEST / NANO
# No argument of the functions below is larger, even with a voltage that far.
_LARGEST_ARGUMENT = 1e3 * FARTHEST
# Beyond these arguments, ln(1 + e^x) is e^x or x to within 1e-9, and is continued as such.
_SOFTPLUS_LOW, _SOFTPLUS_HIGH = -20, 30
# A charge of e^-150 is nothing, and its square is still far from underflow.
_LEAST_EXPONENT = -150
# A normalised charge of e^9 needs a gate drive of 200 V, so only a wild Newton step reaches it.
_LARGEST_LOG_CHARGE = 9
# Any real size, times this, exceeds 1, which tells it from zero without a condition.
_NONZERO_GAIN = 1e30


class Namespace(Protocol):
    """What the equations read and write: a `SimpleNamespace` of numbers, or a `Tracer`."""

    def __getattribute__(self, name: str, /) -> Quantity: ...

    def __setattr__(self, name: str, value: Quantity, /) -> None: ...


def clipped(x: Quantity, least: Quantity, most: Quantity) -> Quantity:
    return minimum(maximum(x, least), most)


def argument(x: Quantity) -> Quantity:
    """Mark a quantity that is read several times, and whose range is not known."""
    return node(x, -_LARGEST_ARGUMENT, _LARGEST_ARGUMENT)


def ramp(x: Quantity, width: Quantity) -> Quantity:
    """Return max(x, 0), rounded over `width`."""
    x = argument(x)
    return (x + sqrt(x**2 + width**2)) / 2


def magnitude(x: Quantity, width: Quantity) -> Quantity:
    """Return |x|, rounded over `width` and zero at zero."""
    return sqrt(argument(x) ** 2 + width**2) - width


def body_share(vsb: Quantity) -> Quantity:
    """Return a measure of the body bias that runs from 0 to 1, and is one half at 2 V."""
    return vsb / (2 + vsb)


def given_or(value: Quantity, usual: Quantity) -> Quantity:
    """Return `value`, or `usual` if that is zero."""
    return value + usual * (1 - minimum(_NONZERO_GAIN * value, 1))


def softplus(x: Quantity) -> Quantity:
    """Return ln(1 + e^x), with neither overflow nor underflow."""
    x = argument(x)
    middle = log(1 + exp(clipped(x, _SOFTPLUS_LOW, _SOFTPLUS_HIGH)))
    below = exp(minimum(maximum(x, _LEAST_EXPONENT) + abs(_SOFTPLUS_LOW), 0))
    return middle * below + maximum(x - _SOFTPLUS_HIGH, 0)


def depletion_root(drive: Quantity, gamma: Quantity) -> Quantity:
    """Solve drive = psi + gamma sqrt(psi) for sqrt(psi)."""
    return sqrt(drive + gamma**2 / 4) - gamma / 2


def charge_guess(v: Quantity) -> Quantity:
    """Return ln(2 q) within 2 %, where 2 q + ln q = v (Winitzki's form of Lambert's W)."""
    rough = softplus(v + log(2))
    return log(rough * (1 - log(1 + rough) / (2 + rough)))


def charge(v: Quantity, guess: Quantity) -> Quantity:
    """Return q from `charge_guess` by one third-order step; it stays bounded for any guess."""
    twice = exp(minimum(guess, _LARGEST_LOG_CHARGE))
    step = (maximum(v + log(2), _LEAST_EXPONENT) - guess - twice) / (1 + twice)
    return twice / 2 * (1 + step * (1 + step / (2 + 2 * twice)))
