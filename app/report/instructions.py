"""How to use a model's files, as its report and the terminal say it."""

from dataclasses import dataclass
from pathlib import Path

from cardsmith.report.content import Datasheet


@dataclass(frozen=True)
class Instructions:
    """`files` holds each file's name and what it is for. Users' templates read these names."""

    name: str
    datasheet: Datasheet
    pins: tuple[str, ...]
    instance: str
    options: list[str]
    files: list[tuple[str, str]]

    def lines(self, folder: Path = Path()) -> list[str]:
        """Return the lines that put the model, which lies in `folder`, into a deck."""
        path = (folder / f"{self.name}.cir").as_posix()
        included = f'"{path}"' if " " in path else path
        return [*self.options, f".include {included}", self.instance]

    @property
    def deck(self) -> str:
        """A whole deck that runs beside the model's files. Without a bench, only their lines."""
        if not self.datasheet.bench:
            return "\n".join(self.lines())
        return "\n".join(
            [f"* A first run of {self.name}", *self.lines(), *self.datasheet.bench, ".end"]
        )
