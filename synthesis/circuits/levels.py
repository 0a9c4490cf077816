"""The admittance at which the inner nodes of a macromodel work.

Any level gives the same S-parameters, but two effects set it. Options such as cshunt add an
admittance to every node, which does less harm the higher the level is. Rounding makes currents in
proportion to the level, and once they pass the simulator's tolerance, a nonlinear transient stalls.
So each state gets the level that its share in the response needs, within a budget for the model.
"""

import math
from typing import NamedTuple

import numpy as np

from cardsmith.models.rational.model import RationalModel
from cardsmith.models.rational.state_space import Mode
from cardsmith.synthesis.circuits.linear import LEVEL

# A resonance of full height has this capacitance for each unit of its Q, so that 1 fF more moves it
# by 2e-4 of its bandwidth.
_STATE_FARADS = 5e-12
# No node works below this many siemens, which is far above the conductance of gmin or rshunt.
_LEAST_LEVEL = 1e-3
# A fast pole would need a large conductance for that. This much keeps its shift out of the band.
_MOST_LEAK = 2 * LEVEL
# No state asks for more than this, so that one of enormous Q does not use up the whole budget.
_MOST_LEVEL = 20.0
# The states together, and the sums of the outgoing waves together, get this many siemens. With ten
# times as much, large models needed extra Newton steps with their reference at 3 V.
_BUDGET = 100.0


class Levels(NamedTuple):
    """The siemens of the nodes that carry the waves, and of each mode's states."""

    waves: float
    states: list[float]


def levels_of(model: RationalModel) -> Levels:
    return levels_for(model.modes, model.band[1], model.ports)


def levels_for(modes: list[Mode], top: float, ports: int, kept: float = 1.0) -> Levels:
    """Return the levels of a model whose band ends at `top`, in Hz.

    The states get only the share `kept` of theirs.
    """
    wanted = [_wanted_level(mode, 2 * math.pi * top) for mode in modes]
    pickups = sum(np.abs(mode.pickup).sum() for mode in modes)
    waves = min(LEVEL, _BUDGET / (pickups + ports))
    share = kept * min(1.0, _BUDGET / (2 * sum(wanted) + _LEAST_LEVEL))
    return Levels(
        _rounded(max(waves, _LEAST_LEVEL)),
        [_rounded(max(share * level, _LEAST_LEVEL)) for level in wanted],
    )


def _wanted_level(mode: Mode, top: float) -> float:
    """A weak resonance, or one above the band's `top`, can stand a larger shift of its pole."""
    size, width = abs(mode.pole), -mode.pole.real
    nearest = min(size, top)
    height = min(1.0, float(np.abs(mode.pickup).max()))
    exposure = height * nearest / size * abs(width / (1j * nearest - mode.pole)) ** 2
    leak = min(max(_STATE_FARADS * size, _LEAST_LEVEL), _MOST_LEAK)
    # For a given sum of levels, the sum of the errors is least if each follows this root.
    return min(math.sqrt(exposure) * leak * size / width, _MOST_LEVEL)


def _rounded(siemens: float) -> float:
    """Two digits keep the netlist readable."""
    return float(f"{siemens:.2g}")
