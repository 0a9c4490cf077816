"""What changed since the baseline, as the terminal, `--json` and the page of changes list it."""

import math
from dataclasses import dataclass, field
from typing import Literal

from cardsmith.ngspice_tests.in_use import figure_text
from cardsmith.ngspice_tests.moves.move import Move
from cardsmith.releases.waivers import Waiver

Status = Literal["failed", "waived", "notice", "passed"]


@dataclass(frozen=True)
class Change:
    """One figure of one model. `remark` says why a change past its limit does not fail."""

    model: str
    figure: str
    status: Status
    text: str
    move: Move | None = None
    remark: str = ""

    @classmethod
    def of(cls, model: str, move: Move) -> "Change":
        if move.wording:
            place = f" ({move.place})" if move.place else ""
            return cls(model, move.figure, "failed", move.wording + place)
        if move.is_within_noise:
            remark = "the data's uncertainty explains it"
            return cls(model, move.figure, "notice", _sentence(move), move, remark)
        status: Status = "failed" if move.excess > 1 else "passed"
        return cls(model, move.figure, status, _sentence(move), move)

    @property
    def columns(self) -> list[str]:
        """The values before and after, the RMS and the worst change, the limits, and the place."""
        if (move := self.move) is None:
            return []
        limit = move.limit
        values = ("" if x is None else figure_text(x, move.unit) for x in (move.before, move.after))
        bounds = (limit.text(x) for x in (limit.pooled, limit.worst) if math.isfinite(x))
        sizes = map(limit.text, (move.rms, move.worst))
        return [*values, *sizes, " / ".join(dict.fromkeys(bounds)), move.place]

    def to_dict(self) -> dict[str, object]:
        found: dict[str, object] = {key: x for key, x in vars(self).items() if key != "move"}
        if move := self.move:
            limit = move.limit
            numbers = {"before": move.before, "after": move.after, "rms": move.rms}
            numbers |= {"worst": move.worst, "limit": limit.pooled, "worst_limit": limit.worst}
            found |= {k: x if x is None or math.isfinite(x) else None for k, x in numbers.items()}
            change_unit = "" if limit.unit == "%" else limit.unit
            found |= {"unit": move.unit, "change_unit": change_unit, "place": move.place}
        return found


def _sentence(move: Move) -> str:
    size, place = move.limit.text(move.worst), ""
    if move.place:
        place = f" at {move.place}" if move.place[0].isdigit() else f" ({move.place})"
    if move.before is None or move.after is None:
        text = f"{move.figure} moved by {size}{place}"
    else:
        before, after = (figure_text(x, move.unit) for x in (move.before, move.after))
        verb = "rose" if move.after > move.before else "fell"
        text = f"{move.figure} {verb} from {before} to {after}{place}, by {size}"
    return text if move.rms == move.worst else f"{text} ({move.limit.text(move.rms)} RMS)"


@dataclass(frozen=True)
class Changes:
    """A release against its baseline. `waivers` are those that were spent on it."""

    baseline: dict[str, str]
    figures: list[Change] = field(default_factory=list)
    waivers: list[Waiver] = field(default_factory=list)
    notices: list[str] = field(default_factory=list)

    def of_model(self, label: str) -> list[Change]:
        return [one for one in self.figures if one.model == label]

    def to_dict(self) -> dict[str, object]:
        return {
            "baseline": self.baseline,
            "figures": [one.to_dict() for one in self.figures],
            "waivers": [one.to_dict() for one in self.waivers],
            "notices": self.notices,
        }
