"""What the building of one model gives."""

from typing import NotRequired, TypedDict


class CheckOutcome(TypedDict):
    """A `Check`, and whether it `fails` the model."""

    subject: str
    name: str
    status: str
    detail: str
    simulator: str
    value: float | None
    limit: float | None
    fails: bool


class Outcome(TypedDict):
    """It stays a dictionary, since users' programs and templates read it as one.

    `status` is the exit status, and `files` holds the text of each file by its name. The keys
    that are not required are there once a model has been extracted. `former` holds the same model
    under each of its former names.
    """

    status: int
    verdict: str
    checks: list[CheckOutcome]
    files: dict[str, str]
    notices: list[str]
    coarse: NotRequired[bool]
    title: NotRequired[str]
    error: NotRequired[str]
    pins: NotRequired[list[str]]
    instance: NotRequired[dict[str, str]]
    inputs: NotRequired[list[dict[str, str]]]
    options: NotRequired[dict[str, object]]
    tool: NotRequired[dict[str, str]]
    set: NotRequired[dict[str, float]]
    former: NotRequired[dict[str, "Outcome"]]


def failure(message: str, status: int = 1) -> Outcome:
    return Outcome(status=status, verdict=message, checks=[], files={}, notices=[])
