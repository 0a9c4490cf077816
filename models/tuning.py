"""Values that a user has set in a model. Its record's options list them under one key."""

from collections.abc import Collection, Mapping
from typing import Any

from cardsmith.common.errors import InputError
from cardsmith.common.wording import suggestion

SET, SET_BY_USER = "set", "set by the user"


def user_values(options: Mapping[str, Any]) -> dict[str, float]:
    """Return the values that were set, by their names in the netlists."""
    stated = options.get(SET)
    pairs = stated.items() if isinstance(stated, Mapping) else ()
    return {name: float(value) for name, value in pairs if isinstance(value, int | float)}


def with_user_values(options: Mapping[str, Any], values: Mapping[str, float]) -> dict[str, Any]:
    return {**options, SET: user_values(options) | dict(values)}


def known_values(values: Mapping[str, float], names: Collection[str]) -> dict[str, float]:
    """Return the values under the model's own spelling of their names, as SPICE ignores case."""
    spellings, found = {name.lower(): name for name in names}, {}
    for name, value in values.items():
        if name.lower() not in spellings:
            hint = suggestion(name.lower(), list(spellings))
            raise InputError(f"set: the model has no parameter {name!r}; {hint}")
        found[spellings[name.lower()]] = value
    return found
