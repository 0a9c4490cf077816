"""The smooth functions that the effects share. `e` is always the namespace of the equations."""

from typing import Any

from numpy import exp, log, maximum, minimum, sqrt

Quantity = Any
Namespace = Any

SILICON_PERMITTIVITY = 1.036e-10
THERMAL_VOLTS_PER_KELVIN = 8.617333262e-5


def ramp(x: Quantity, width: Quantity) -> Quantity:
    """max(x, 0), rounded over `width`."""
    return (x + sqrt(x**2 + width**2)) / 2


def magnitude(x: Quantity, width: Quantity) -> Quantity:
    """|x|, rounded over `width` and zero at zero."""
    return sqrt(x**2 + width**2) - width


def softplus(x: Quantity) -> Quantity:
    """ln(1 + e^x), with neither overflow nor underflow."""
    middle = log(1 + exp(minimum(maximum(x, -20), 30)))
    return middle * exp(minimum(maximum(x, -150) + 20, 0)) + maximum(x - 30, 0)


def depletion_root(drive: Quantity, gamma: Quantity) -> Quantity:
    """Solve drive = psi + gamma sqrt(psi) for sqrt(psi)."""
    return sqrt(drive + gamma**2 / 4) - gamma / 2


def charge_guess(v: Quantity) -> Quantity:
    """ln(2 q) within 2 %, where 2 q + ln q = v (Winitzki's form of Lambert's W)."""
    rough = softplus(v + log(2))
    return log(rough * (1 - log(1 + rough) / (2 + rough)))


def charge(v: Quantity, guess: Quantity) -> Quantity:
    """Return q from `charge_guess` by one third-order step; it stays bounded for any guess."""
    twice = exp(minimum(guess, 9))
    step = (maximum(v + log(2), -150) - guess - twice) / (1 + twice)
    return twice / 2 * (1 + step * (1 + step / (2 + 2 * twice)))
