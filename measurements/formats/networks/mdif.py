"""MDIF files: blocks of network or noise data, each under the values of some variables."""

import itertools
import math
import re
from dataclasses import dataclass, field, replace

import numpy as np

from cardsmith.common.arrays import ComplexArray, RealArray
from cardsmith.common.wording import excerpt
from cardsmith.measurements.formats.networks.named_columns import (
    ENTRY,
    Lines,
    labelled,
    network_of,
    statements,
    usable_values,
)
from cardsmith.measurements.formats.networks.network_file import (
    NetworkFile,
    complex_values,
    noise_table,
)
from cardsmith.measurements.formats.networks.touchstone import parse_touchstone
from cardsmith.measurements.formats.networks.touchstone_syntax import numbers_in, parse_options
from cardsmith.measurements.formats.text import TextFile

# Headings may go on over further lines, which need no percent sign.
_HEADINGS = re.compile(r"(?i)(?!nan\b|inf\b)[a-z]\S*(?:\s+[a-z]\S*)*")
_NOISE_HEADINGS = ("nfmin", "n11x", "n11y", "rn")
_TYPED_NOISE_HEADINGS = ("nfmin", "sopt", "rn")


@dataclass
class _Block:
    """`options` is the line like Touchstone's. A block without one has typed columns."""

    line: int
    name: str
    variables: dict[str, str]
    options: str = ""
    headings: list[str] = field(default_factory=list)
    rows: Lines = field(default_factory=list)

    def take(self, number: int, line: str) -> None:
        if line[0] == "%" or (self.headings and not self.rows and _HEADINGS.fullmatch(line)):
            self.headings += line.removeprefix("%").lower().split()
        elif line[0] == "#":
            self.options = self.options or re.sub(r"(?i)\bac\b|\bfc\b.*|[()]", " ", line)
        else:
            self.rows.append((number, line))

    @property
    def widths(self) -> dict[str, int]:
        """The count of numbers in each column, by its name."""
        typed = (re.fullmatch(r"(.+?)(?:\((real|complex|int|[013])\))?", h) for h in self.headings)
        return {match[1]: 1 + (match[2] in ("complex", "3")) for match in typed if match}

    @property
    def holds_noise(self) -> bool:
        return self.name == "ndata" or set(_TYPED_NOISE_HEADINGS) <= self.widths.keys()

    @property
    def holds_network(self) -> bool:
        if self.options:
            return self.name == "acdata" or (not self.holds_noise and "n11x" in self.headings)
        return self.name == "acdata" or any(map(ENTRY.fullmatch, self.widths))


def is_mdif(file: TextFile) -> bool:
    return any(re.match(r"\s*BEGIN\s+\w", line, re.IGNORECASE) for line in file.lines[:200])


def parse_mdif(file: TextFile) -> list[NetworkFile]:
    blocks = _blocks(file)
    found = {block.line: _network(file, block) for block in blocks if block.holds_network}
    if not found:
        headings = excerpt(" ".join(blocks[0].headings))
        raise file.error(blocks[0].line, f"no full S, Y or Z matrix is among {headings}")
    unread = []
    for block in blocks:
        # Noise belongs to the nearest network under the same values of the variables.
        same = [b.line for b in blocks if b.line in found and b.variables == block.variables]
        owner = max((line for line in same if line <= block.line), default=min(same, default=0))
        if block.holds_noise and owner and found[owner].noise is None:
            z0 = float(found[owner].network.z0[0, 0].real)
            found[owner] = replace(found[owner], noise=_noise(file, block, z0))
        elif block.line not in found:
            name = excerpt(block.name.upper())
            unread.append(file.notice(f"the block {name} on line {block.line} was not read"))
    return [replace(network, notices=(*network.notices, *unread)) for network in found.values()]


def _blocks(file: TextFile) -> list[_Block]:
    blocks, variables = [], {}
    block: _Block | None = None
    for number, line in statements(file, "REM"):
        words = line.lower().split()
        if block is None and (match := re.fullmatch(r"(?i)var\s+([^\s(=]+)[^=]*=\s*(.*)", line)):
            variables[match[1].lower()] = match[2].strip('"')
        elif block is None and words[0] == "begin":
            block = _Block(number, words[-1], dict(variables))
        elif block and words[0] == "end":
            blocks.append(block)
            block = None
        elif block:
            block.take(number, line)
    if block or not blocks:
        raise file.error(block.line if block else None, "no block of network data comes to its END")
    return blocks


def _columns(file: TextFile, block: _Block) -> tuple[RealArray, dict[str, ComplexArray]]:
    """Return the first column, which is the frequency, and the others by name."""
    numbers = [value for number, line in block.rows for value in numbers_in(file, number, line)]
    values, widths = usable_values(file, block.line, numbers), block.widths
    width = sum(widths.values())
    if not (len(values) and widths) or len(values) % width or block.headings[0][0] != "f":
        raise file.error(
            block.line, f"this block needs rows of {width} numbers, with the frequency first"
        )
    first, *parts = np.hsplit(values.reshape(-1, width), np.cumsum(list(widths.values()))[:-1])
    named = zip(list(widths)[1:], parts, strict=True)
    return first[:, 0], {name: part @ (1, 1j)[: part.shape[1]] for name, part in named}


def _network(file: TextFile, block: _Block) -> NetworkFile:
    if block.options:
        return labelled(_like_touchstone(file, block), block.variables)
    frequency, columns = _columns(file, block)
    if block.holds_noise:
        columns = {name: columns[name] for name in columns if name not in _TYPED_NOISE_HEADINGS}
    return labelled(network_of(file, block.line, frequency, columns, "MDIF"), block.variables)


def _like_touchstone(file: TextFile, block: _Block) -> NetworkFile:
    """An ACDATA block is Touchstone, with its columns in the order of its headings."""
    names = [
        re.fullmatch(r"[a-z]\[?(?:(\d+)[,_](\d+)|(\d)(\d))\]?[xy]", h) for h in block.headings[1::2]
    ]
    entries = [(int(m[1] or m[3]) - 1, int(m[2] or m[4]) - 1) for m in names if m]
    ports = math.isqrt(len(entries))
    if not ports or sorted(entries) != list(itertools.product(range(ports), repeat=2)):
        raise file.error(
            block.line, "the headings must be F, then n11x n11y and so on for a full matrix"
        )
    lines = [""] * (block.rows[-1][0] if block.rows else block.line)
    for number, line in [(block.line, block.options), *block.rows]:
        lines[number - 1] = line
    read = parse_touchstone(replace(file, lines=lines), ports)
    s = read.network.s
    listed = (s.mT if ports == 2 else s).reshape(len(s), -1)
    read.network.s = listed[:, np.lexsort(np.transpose(entries)[::-1])].reshape(s.shape)
    return replace(read, interpretation=replace(read.interpretation, format="MDIF"))


def _noise(file: TextFile, block: _Block, z0: float) -> RealArray:
    """Typed columns have Rn in ohm. An NDATA block has it normalised, as Touchstone 1 does."""
    frequency, columns = _columns(file, block)
    if not np.isfinite([frequency, *columns.values()]).all():
        raise file.error(block.line, "the noise block holds an instrument's overflow code")
    if set(_TYPED_NOISE_HEADINGS) <= columns.keys():
        figure, optimum, ohms = (columns[name] for name in _TYPED_NOISE_HEADINGS)
        return noise_table(frequency, figure.real, optimum, ohms.real, z0, z0)
    if not (block.options and set(_NOISE_HEADINGS) <= columns.keys()):
        raise file.error(
            block.line, "a noise block needs an option line, and the columns F nfmin n11x n11y rn"
        )
    options = parse_options(file, block.line, block.options[1:])
    figure, first, second, normalised = (columns[name].real for name in _NOISE_HEADINGS)
    optimum, stated = complex_values(first, second, options.form), options.resistances[0]
    return noise_table(frequency * options.hertz, figure, optimum, normalised * stated, stated, z0)
