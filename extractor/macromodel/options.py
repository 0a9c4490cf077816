"""The options of a macromodel fit."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from numbers import Integral, Real
from operator import index
from typing import TYPE_CHECKING, Annotated, Any

from cardsmith.common.errors import InputError
from cardsmith.common.option_forms import PORT_GROUPS, PORT_RESISTANCES, Form, port_numbers
from cardsmith.common.options import Band, Option, require_band, require_choice, stored_options

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

Partition = str | Sequence[Sequence[tuple[int, int]]]

# A model of this order takes minutes to fit, and gigabytes to certify.
LARGEST_ORDER = 4000
# The default limit of the order, unless the data's delay needs more.
USUAL_MAX_ORDER = 800
# This is 10 milliohm at 50 ohm, and below the error of any measurement.
DEFAULT_TOLERANCE = 1e-4
# A simulator's own rounding is larger than this.
_LEAST_TOLERANCE = 1e-10
# A model's own insulation is some tens of gigaohms, so it cannot hold much more than this.
_LARGEST_DC_OHMS = 1e9
WEIGHTINGS = ("use", "uniform", "relative", "log")
ENFORCEMENTS = ("in-band", "hamiltonian")


@dataclass(frozen=True, kw_only=True)
class FitOptions:
    order: Annotated[int | None, Option("Exactly this many poles.")] = None
    max_order: Annotated[
        int | None, Option("At most this many poles. By default 800, or what a delay needs.")
    ] = None
    tolerance: Annotated[
        float | None,
        Option("The RMS error in S to aim at. By default 1e-4, 1e-3 with delays, or the data's."),
    ] = None
    band: Band = None
    weighting: Annotated[
        "str | ArrayLike",
        Option(
            "use, for what a circuit sees; uniform; relative, for small entries; "
            "or log, for low frequencies.",
            Form(str, str),
            in_python="Or positive weights, shaped (K,) or (K, P, P).",
        ),
    ] = "use"
    enforcement: Annotated[str, Option("in-band, or hamiltonian for eigenvalue displacement.")] = (
        "in-band"
    )
    reciprocal: Annotated[
        bool | None, Option("Make S symmetric. By default, where the data is.")
    ] = None
    active: Annotated[bool, Option("Keep the data's gain: stable, but not passive.")] = False
    force_passive: Annotated[bool, Option("Remove the gain even from plainly active data.")] = False
    noise: Annotated[bool, Option("Emit the thermal noise.")] = True
    dc_open: Annotated[
        Sequence[int | Sequence[int]],
        Option("Ports with no DC path to other pins, as in 1 or 1,2; repeatable.", PORT_GROUPS),
    ] = ()
    dc_short: Annotated[
        Sequence[Sequence[int]],
        Option("Ports joined at DC, as in 1,2, where 0 is ref; repeatable.", PORT_GROUPS),
    ] = ()
    dc_resistance: Annotated[
        Mapping[Any, float] | None,
        Option(
            "What an ohmmeter reads between two pins, as in 1,2=84m, where 0 is ref; repeatable.",
            PORT_RESISTANCES,
            in_python="As in {(1, 2): 0.084}.",
        ),
    ] = None
    complete: Annotated[
        str | None, Option("Fill in a port that was never driven: symmetric, or zero.")
    ] = None

    def __post_init__(self) -> None:
        for name, order in (("order", self.order), ("largest order", self.max_order)):
            whole = isinstance(order, Integral)
            if order is not None and not (whole and 1 <= order <= LARGEST_ORDER):
                raise InputError(f"the {name} must be from 1 to {LARGEST_ORDER}, not {order}")
        if not _LEAST_TOLERANCE <= self.aim < 1:
            raise InputError(
                f"the tolerance must be from {_LEAST_TOLERANCE:g} to below 1, not {self.tolerance}"
            )
        require_band(self.band)
        if isinstance(self.weighting, str):
            require_choice("weighting", self.weighting, WEIGHTINGS)
        if self.complete is not None:
            require_choice("completion", self.complete, ("symmetric", "zero"))
        require_choice("enforcement", self.enforcement, ENFORCEMENTS)
        object.__setattr__(self, "dc_open", self.open_groups)
        object.__setattr__(self, "dc_short", _port_groups("short", self.dc_short, 2, 0))
        # Pairs become text, which JSON can hold as a key.
        stated = {f"{a},{b}": ohms for (a, b), ohms in self.resistances.items()}
        object.__setattr__(self, "dc_resistance", stated or None)
        if self.active and self.force_passive:
            raise InputError("--active and --force-passive exclude each other")

    @property
    def open_groups(self) -> list[list[int]]:
        """The DC opens, with a single port as a group of one."""
        return _port_groups("open", self.dc_open, 1, 1)

    @property
    def resistances(self) -> dict[tuple[int, int], float]:
        """The stated DC resistances in ohm, by pairs of ports; ref is 0, and comes second."""
        return _resistances({} if self.dc_resistance is None else self.dc_resistance)

    @property
    def states_dc(self) -> bool:
        """Whether the user states an open, a short or a resistance at DC."""
        return bool(self.dc_open or self.dc_short or self.dc_resistance)

    @property
    def aim(self) -> float:
        """The weighted RMS error in S at which the search for poles ends."""
        return DEFAULT_TOLERANCE if self.tolerance is None else self.tolerance

    @property
    def weighting_name(self) -> str:
        return self.weighting if isinstance(self.weighting, str) else "custom"

    def to_dict(self) -> dict[str, object]:
        """Return the options as JSON can hold them."""
        return stored_options(self) | {"weighting": self.weighting_name}


def _port_groups(
    what: str, groups: Iterable[int | Iterable[int]], fewest: int, lowest: int
) -> list[list[int]]:
    try:
        lists = [[index(n) for n in (g if isinstance(g, Iterable) else [g])] for g in groups]
        if all(len(set(g)) == len(g) >= fewest and min(g) >= lowest for g in lists):
            return lists
    except TypeError:
        pass
    example = "1 or 1,2" if lowest else "1,2, or 1,0 for one to ref"
    raise InputError(f"a DC {what} lists different ports, as in {example}; not {groups!r}")


def _resistances(stated: Mapping[Any, float]) -> dict[tuple[int, int], float]:
    if not isinstance(stated, Mapping):
        raise InputError(f"DC resistances are given as in {{(1, 2): 0.084}}, not as {stated!r}")
    found: dict[tuple[int, int], float] = {}
    for ports, ohms in stated.items():
        pair = _pair(ports)
        name = f"the DC resistance {pair[0]},{pair[1]}"
        if not (isinstance(ohms, Real) and ohms >= 0):
            raise InputError(f"{name} must be a number of ohms, zero or more, not {ohms!r}")
        if ohms > _LARGEST_DC_OHMS:
            raise InputError(f"{name} is above 1 Gohm; state an open with --dc-open")
        if found.setdefault(pair, float(ohms)) != ohms:
            raise InputError(f"{name} is given two values")
    return found


def _pair(ports: Any) -> tuple[int, int]:
    try:
        numbers = port_numbers(ports.replace(" ", "")) if isinstance(ports, str) else ports
        low, high = sorted(map(index, numbers))
        if 0 <= low < high:
            return (low, high) if low else (high, 0)
    except (InputError, TypeError, ValueError):
        pass
    raise InputError(
        f"a DC resistance lies between two different ports, as in 1,2, or 1,0 for one to ref; "
        f"not {ports!r}"
    )
