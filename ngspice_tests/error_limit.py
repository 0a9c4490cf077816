"""Holding a model's error against the user's limit, or else against the plain one."""

from cardsmith.common.errors import InputError
from cardsmith.ngspice_tests.checks import Check, Finding
from cardsmith.ngspice_tests.settings import Settings


def error_finding(
    error: float, plain_limit: float, settings: Settings, wording: str, digits: str = ".2%"
) -> Finding:
    """Without a limit from the user, only a model that plainly misses its data fails."""
    limit, detail = settings.max_error or plain_limit, wording.format(error)
    beyond = "the limit is" if settings.max_error else "the model does not describe the data past"
    return Finding(error, limit, detail + (f"; {beyond} {limit:{digits}}" if error > limit else ""))


def without_data(settings: Settings, what: str) -> list[Check]:
    if settings.max_error:
        raise InputError(
            f"the model holds no {what} to hold the error against; pass it with --data"
        )
    return []
