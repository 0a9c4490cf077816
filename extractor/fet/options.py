"""The options of a FET extraction."""

from dataclasses import dataclass

from cardsmith.common.errors import InputError
from cardsmith.common.validation import require_band, require_choice


@dataclass(frozen=True, kw_only=True)
class FetOptions:
    """See `cardsmith.fit_fet` for their meaning."""

    method: str = "nqs"
    refine: bool = True
    extend: bool = True
    band: tuple[float, float] | None = None
    metal_coupling: tuple[float, float, float] | None = None
    gate_contacts: int = 1

    def __post_init__(self) -> None:
        require_choice("method", self.method, ("nqs", "qs"))
        require_band(self.band)
        if self.gate_contacts not in (1, 2):
            raise InputError(f"a gate finger has 1 or 2 contacts, not {self.gate_contacts}")
        metal = self.metal_coupling
        if metal is not None and not (len(metal) == 3 and all(0 <= c < 1e-9 for c in metal)):
            raise InputError("the metal coupling needs three capacitances in F, as in 5f,5f,10f")
