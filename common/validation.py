"""Checks of options that several kinds of model share, and their stored form."""

import math
from dataclasses import asdict
from typing import Any

from cardsmith.common.errors import InputError


def require_choice(name: str, value: str, choices: tuple[str, ...]) -> None:
    if value not in choices:
        raise InputError(f"the {name} must be one of {', '.join(choices)}, not {value!r}")


def require_band(band: tuple[float, float] | None) -> None:
    if band is not None and not (len(band) == 2 and 0 <= band[0] < band[1]):
        raise InputError(f"the band must rise from zero or more, not {band}")


def stored_options(options: Any) -> dict[str, Any]:
    """Return a dataclass of options as JSON can hold it; an open end is None."""

    def plain(value: Any) -> Any:
        if isinstance(value, dict):
            return {key: plain(item) for key, item in value.items()}
        if isinstance(value, list | tuple):
            return [plain(item) for item in value]
        if hasattr(value, "tolist"):
            return plain(value.tolist())
        return None if isinstance(value, float) and math.isinf(value) else value

    stored: dict[str, Any] = plain(asdict(options))
    return stored
