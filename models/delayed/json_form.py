"""The JSON form of a model with delays. docs/reference/stored-models.md describes it."""

from typing import Annotated

import numpy as np
from msgspec import Meta, Struct

from cardsmith.common.limits import MOST_PORTS
from cardsmith.models.delayed.model import DelayedModel, Response
from cardsmith.models.rational.json_form import (
    POLES,
    Complex,
    Port,
    record_from,
    require_matrix,
    require_no_gain,
    with_record,
)
from cardsmith.models.storage import Document, from_pairs, to_pairs
from cardsmith.models.stored_fields import (
    NOT_EMPTY,
    RESPONSES,
    NonNegative,
    Ohms,
    between,
    faults_at,
    read,
    require,
    require_frequencies,
    require_within,
)

# No fit finds a delay of more cycles of the band's top, and the checks would not end with one.
_MOST_CYCLES = 100_000


class StoredResponse(Struct):
    rows: Annotated[list[Port], NOT_EMPTY]
    columns: list[Port]
    delays: Annotated[list[NonNegative], NOT_EMPTY]
    constants: list[Annotated[float, between(*RESPONSES)]]
    poles: list[Complex]
    residues: list[list[Complex]]

    def __post_init__(self) -> None:
        require(len(self.rows) == len(self.columns), "", "must have as many rows as columns")
        require_matrix(self.residues, "residues", len(self.poles), len(self.delays))
        require_within(from_pairs(self.poles), POLES, "poles")


class StoredModel(Struct):
    z0: Annotated[list[Ohms], Meta(min_length=1, max_length=MOST_PORTS)]
    band: tuple[float, float]
    passive: bool
    responses: Annotated[list[StoredResponse], NOT_EMPTY]
    noise: list[StoredResponse]

    def __post_init__(self) -> None:
        require_frequencies(self.band, "band")
        require(self.passive or not self.noise, "noise", "needs a passive model")
        for key, responses in (("responses", self.responses), ("noise", self.noise)):
            for k, response in enumerate(responses):
                is_sane = max(response.delays) * self.band[1] <= _MOST_CYCLES
                require(is_sane, f"{key}[{k}].delays", "is too long for the band")


def to_document(model: DelayedModel) -> Document:
    facts: Document = {"z0": model.z0.tolist(), "band": list(model.band), "passive": model.passive}
    terms: Document = {
        "responses": list(map(_written, model.responses)),
        "noise": list(map(_written, model.noise)),
    }
    return with_record(model.record, facts, terms)


def _written(response: Response) -> Document:
    return {
        "rows": response.entries[:, 0].tolist(),
        "columns": response.entries[:, 1].tolist(),
        "delays": response.delays.tolist(),
        "constants": response.constants.tolist(),
        "poles": to_pairs(response.poles),
        "residues": to_pairs(response.residues),
    }


def from_document(document: Document) -> DelayedModel:
    stored = read(document, StoredModel)
    responses = tuple(_response(one, f"responses[{k}]") for k, one in enumerate(stored.responses))
    noise = tuple(_response(one, f"noise[{k}]") for k, one in enumerate(stored.noise))
    record = record_from(document, len(stored.z0), stored.band)
    require(not (record and record.runs), "data.runs", "is not for a model with delays")
    model = DelayedModel(responses, np.array(stored.z0), stored.band, stored.passive, record, noise)
    if model.passive:
        require_no_gain(model, model.dynamics.poles, [0.0])
    return model


def _response(stored: StoredResponse, place: str) -> Response:
    entries = np.column_stack([stored.rows, stored.columns])
    residues = from_pairs(stored.residues).reshape(len(stored.poles), len(stored.delays))
    delays, constants = np.array(stored.delays), np.array(stored.constants)
    with faults_at(place):
        return Response(entries, delays, constants, from_pairs(stored.poles), residues)
