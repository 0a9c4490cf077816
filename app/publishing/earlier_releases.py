"""Recognising the files of releases that kept no record of what they wrote."""

import re
from collections.abc import Container
from contextlib import suppress
from pathlib import Path

# Such files name their origin within so many bytes of their start or their end.
_SIGNED_BYTES = 600
_SIGNATURE = re.compile(
    rb'\A\{\s*"format_version": .*"generator": "cardsmith \d'
    rb"|\A(?:\*|//) \w+: [^\n]*, written by cardsmith \d"
    rb"|\A(?:![^\n]*\n)*! De-embedded \([^\n]*\) by cardsmith \d"
    rb"|\Af \(Hz\),alpha \(Np/m\),beta \(rad/m\),Re Zc"
    rb"|\A# Predicted by \w+, not measured"
    rb"|<footer>Written by cardsmith \d",
    re.DOTALL,
)
_DATA_SUFFIXES = ("csv", "s2p")


def is_earlier_output(folder: Path, name: str, recorded: Container[str]) -> bool:
    """Not every file names its origin, so a stored model speaks for its other forms.

    It does not speak for data, which often has the model's name.
    """
    stem, _, suffix = name.partition(".")
    witnesses = [name] if suffix.endswith(_DATA_SUFFIXES) else [name, f"{stem}.json"]
    return any(one not in recorded and _is_signed(folder / one) for one in witnesses)


def _is_signed(path: Path) -> bool:
    with suppress(OSError):
        if path.is_file():
            with path.open("rb") as stream:
                start = stream.read(_SIGNED_BYTES)
                stream.seek(max(path.stat().st_size - _SIGNED_BYTES, stream.tell()))
                return _SIGNATURE.search(start + stream.read()) is not None
    return False
