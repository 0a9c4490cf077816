"""Running a stored BSIM4 card in ngspice, from its numbers and without any emitted file.

The extraction measures hundreds of cards at thousands of points. So one deck holds a transistor for
every sweep, and one ngspice process takes card after card. The benches run the same elements as
their reference, to show that the emitted subcircuit is that card.
"""

import tempfile
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import groupby
from pathlib import Path

import numpy as np

from cardsmith.common.arrays import ComplexArray, RealArray
from cardsmith.common.errors import InputError, SimulationError
from cardsmith.common.processes import cores
from cardsmith.common.units import ZERO_CELSIUS
from cardsmith.measurements.formats.waveforms.spice_raw import Plot, parse_raw
from cardsmith.measurements.types.mos_curve import CAPACITANCES, TERMINALS, MosCurve
from cardsmith.measurements.types.mos_rf import Biased
from cardsmith.models.ekv.bsim4.card import Bsim4Card
from cardsmith.models.ekv.bsim4.probes import GATE_CURRENT, STEPS, Measure
from cardsmith.models.ekv.bsim4.shell import layout
from cardsmith.ngspice_tests.bench import Bench, Device, Result
from cardsmith.ngspice_tests.drivers import process
from cardsmith.ngspice_tests.drivers.ngspice import NgspiceSimulator, even_runs

_PINS = "dgsb"
# The pin whose current is a curve's quantity, and the sign of that against the current into it.
_SENSED = {"id": ("d", 1), "ij": ("b", -1), GATE_CURRENT: ("g", 1)}
_CAPACITANCE_HERTZ = 1e3
# The drain's noise is read across this resistance, which leaves it at its bias.
_LOAD_OHMS = 1e-3
_OPTIONS = ".options reltol=1e-6 vntol=1e-9 abstol=1e-15 gmin=1e-15"


def _model_line(card: Bsim4Card) -> str:
    values = "".join(f"\n+ {name}={value:.15g}" for name, value in card.stated().items())
    return f".model core {card.polarity} version={card.version}{values}"


def _element_lines(
    shell: Mapping[str, float], instance: Mapping[str, float], pins: Sequence[str], tag: str
) -> Iterator[str]:
    placed, outer = layout(shell, instance), dict(zip(_PINS, pins, strict=True))

    def nodes(names: Iterable[str]) -> str:
        return " ".join(outer.get(name, f"{name}_{tag}") for name in names)

    size = " ".join(f"{name}={value:.15g}" for name, value in placed.size.items())
    yield f"m{tag} {nodes(placed.nodes)} core {size}"
    for name, (*ends, value) in placed.elements.items():
        yield f"{name}_{tag} {nodes(map(str, ends))} {value:.15g}"


@dataclass(frozen=True)
class StoredCardSimulator:
    """Runs a bench on the card itself. All of the bench's devices must have one size."""

    card: Bsim4Card
    ngspice: NgspiceSimulator
    outputs: frozenset[str] = frozenset()
    parameters: frozenset[str] = frozenset()
    is_slow: bool = False

    @property
    def label(self) -> str:
        return self.ngspice.label

    def run(self, bench: Bench) -> list[Result]:
        instance = next(part.parameters for part in bench.parts if isinstance(part, Device))
        lines = [f".subckt stored {' '.join(_PINS)}", _model_line(self.card)]
        lines += [*_element_lines(self.card.shell, instance, _PINS, "1"), ".ends", ""]
        parts = [replace(p, parameters={}) if isinstance(p, Device) else p for p in bench.parts]
        plain = replace(self.ngspice, name="stored", content="\n".join(lines).encode(), scale=1.0)
        return plain.run(replace(bench, parts=parts))


@dataclass
class _Deck:
    """Transistors at one temperature, and the analyses to run on them for each card.

    `read` turns the plots of one card into the values at the `places` of the whole measurement.
    """

    kelvin: float
    analyses: list[str]
    read: Callable[[list[Plot]], ComplexArray] = lambda plots: np.empty(0)
    devices: list[tuple[Mapping[str, float], list[str]]] = field(default_factory=list)
    lines: list[str] = field(default_factory=list)
    saved: list[str] = field(default_factory=list)
    places: list[int] = field(default_factory=list)
    drives: dict[tuple[float, ...], str] = field(default_factory=dict)

    def drive(self, volts: RealArray | float, ac: float = 0.0) -> str:
        """Return a node with this voltage, or with these voltages along the sweep."""
        steps = np.atleast_1d(volts) if np.ptp(volts) else np.atleast_1d(volts)[:1]
        if (key := (ac, *steps)) not in self.drives:
            node = self.drives[key] = f"n{len(self.drives)}"
            table = ",".join(f"{index},{value:.12g}" for index, value in enumerate(steps))
            swept = f"b{node} {node} 0 v=pwl(v(index),{table})"
            self.lines.append(swept if len(steps) > 1 else f"v{node} {node} 0 {steps[0]} ac {ac}")
        return self.drives[key]

    def add(self, instance: Mapping[str, float], nodes: list[str], sensed: str) -> list[str]:
        """Add a transistor, and return the vectors of the currents into its `sensed` pins."""
        meters = [f"{pin}{len(self.devices)}" for pin in sensed]
        for pin, meter in zip(sensed, meters, strict=True):
            self.lines.append(f"v{meter} {nodes[_PINS.index(pin)]} {meter} 0")
            nodes[_PINS.index(pin)] = meter
        self.devices.append((instance, nodes))
        self.saved += [f"i(v{meter})" for meter in meters]
        return [f"i(v{meter})" for meter in meters]

    def text(self, cards: Sequence[Bsim4Card]) -> str:
        """All the cards have one shell."""
        lines = ["cards", _model_line(cards[0]), "vindex index 0 0", *self.lines]
        for tag, (instance, nodes) in enumerate(self.devices):
            lines += _element_lines(cards[0].shell, instance, nodes, str(tag))
        lines += [f"{_OPTIONS} temp={self.kelvin - ZERO_CELSIUS:.12g}"]
        lines += [f".save {vector}" for vector in self.saved]
        lines += [".control", "set filetype=binary", "set appendwrite", "set num_threads=1"]
        before = cards[0].stated()
        for card in cards:
            now = card.stated()
            lines += [f"altermod core {n}={v:.15g}" for n, v in now.items() if v != before[n]]
            lines += [
                line for one in self.analyses for line in (one, "write out.raw", "destroy all")
            ]
            before = now
        return "\n".join([*lines, "quit 0", ".endc", ".end", ""])


@dataclass(frozen=True)
class BatchSimulator:
    """The `CardSimulator` of ngspice."""

    label: str
    path: str
    timeout: float

    def curves(self, curves: Sequence[MosCurve]) -> Measure:
        starts = np.cumsum([0, *(len(curve.values) for curve in curves)])
        groups: dict[tuple[float, bool], list[tuple[MosCurve, int]]] = {}
        for curve, start in zip(curves, starts.tolist(), strict=False):
            groups.setdefault((curve.kelvin, curve.is_capacitance), []).append((curve, start))
        decks = [
            (_capacitance_deck if is_capacitance else _current_deck)(kelvin, own)
            for (kelvin, is_capacitance), own in groups.items()
        ]
        return lambda cards: self._measure(decks, cards).real

    def admittances(
        self, points: Sequence[Biased]
    ) -> Callable[[Sequence[Bsim4Card]], ComplexArray]:
        decks = [_admittance_deck(own) for own in _alike(points, 4)]
        return lambda cards: self._measure(decks, cards).reshape(len(cards), -1, 2, 2)

    def noise(self, points: Sequence[Biased], source_ohms: float) -> Measure:
        decks = [_noise_deck(*one, source_ohms) for own in _alike(points, 1) for one in own]
        return lambda cards: self._measure(decks, cards).real

    def _measure(self, decks: list[_Deck], cards: Sequence[Bsim4Card]) -> ComplexArray:
        shares = np.array_split(np.arange(len(cards)), min(cores(), len(cards)))
        batches = [
            list(rows) for share in shares for _, rows in groupby(share, lambda k: cards[k].shell)
        ]
        jobs = [(deck, rows) for deck in decks for rows in batches]
        values = np.empty((len(cards), sum(len(deck.places) for deck in decks)), complex)

        def run(job: tuple[_Deck, list[int]]) -> None:
            deck, rows = job
            values[np.ix_(rows, deck.places)] = self._run(deck, [cards[row] for row in rows])

        process.run_side_by_side(run, jobs)
        return values

    def _run(self, deck: _Deck, cards: list[Bsim4Card]) -> list[ComplexArray]:
        with tempfile.TemporaryDirectory(prefix="cardsmith-") as name:
            folder = Path(name)
            (folder / "cards.cir").write_text(deck.text(cards))
            log = process.run(
                self.label, [self.path, "-n", "-b", "cards.cir"], folder, self.timeout
            )
            count = len(deck.analyses)
            try:
                plots = parse_raw((folder / "out.raw").read_bytes(), "out.raw")
                found = [deck.read(plots[k : k + count]) for k in range(0, len(plots), count)]
            except (OSError, InputError, KeyError, IndexError, ValueError):
                found = []
        if np.shape(found) != (len(cards), len(deck.places)) or not np.isfinite(found).all():
            raise SimulationError(f"{self.label} did not solve the card: {process.complaint(log)}")
        return found


def _current_deck(kelvin: float, curves: list[tuple[MosCurve, int]]) -> _Deck:
    deck, lanes = _Deck(kelvin, [f"dc vindex 0 {STEPS - 1} 1"]), []
    for curve, start in curves:
        pin, sign = _SENSED[curve.quantity]
        for first in range(0, len(curve.values), STEPS):
            count = min(STEPS, len(curve.values) - first)
            volts = curve.volts[:, first + np.arange(STEPS).clip(max=count - 1)]
            (meter,) = deck.add(curve.instance, [deck.drive(row) for row in volts], pin)
            lanes.append((meter, sign, count))
            deck.places += range(start + first, start + first + count)
    deck.read = lambda plots: np.hstack([s * plots[0].vectors[m][:n] for m, s, n in lanes])
    return deck


def _capacitance_deck(kelvin: float, curves: list[tuple[MosCurve, int]]) -> _Deck:
    deck, points = _Deck(kelvin, [f"ac lin 1 {_CAPACITANCE_HERTZ} {_CAPACITANCE_HERTZ}"]), []
    for curve, start in curves:
        driven, sensed = CAPACITANCES[curve.quantity]
        scale = (1 if driven in sensed else -1) / (2 * np.pi * _CAPACITANCE_HERTZ)
        for volts in curve.volts.T:
            nodes = [
                deck.drive(v, float(t == driven)) for t, v in zip(TERMINALS, volts, strict=True)
            ]
            points.append((deck.add(curve.instance, nodes, "".join(t[1] for t in sensed)), scale))
        deck.places += range(start, start + len(curve.values))
    deck.read = lambda plots: np.array(
        [scale * sum(plots[0].vectors[m][0].imag for m in meters) for meters, scale in points]
    )
    return deck


def _alike(points: Sequence[Biased], per_frequency: int) -> list[list[tuple[Biased, int]]]:
    """Group the points that share their analyses, each with the place of its first value."""
    groups: dict[tuple[float, ...], list[tuple[Biased, int]]] = {}
    start = 0
    for one in points:
        groups.setdefault((one.kelvin, *one.frequency), []).append((one, start))
        start += per_frequency * len(one.frequency)
    return list(groups.values())


def _admittance_deck(points: list[tuple[Biased, int]]) -> _Deck:
    first, columns = points[0][0], []
    sweeps = [f"ac lin {len(f)} {f[0]:.17g} {f[-1]:.17g}" for f in even_runs(first.frequency)]
    deck = _Deck(first.kelvin, sweeps)
    for one, start in points:
        for column, driven in enumerate("gd"):
            nodes = [
                deck.drive(v, float(p == driven)) for p, v in zip(_PINS, one.volts, strict=True)
            ]
            for row, meter in enumerate(deck.add(one.instance, nodes, "gd")):
                columns.append(meter)
                deck.places += range(start + 2 * row + column, start + 4 * len(one.frequency), 4)
    deck.read = lambda plots: np.hstack([plot.vectors[m] for m in columns for plot in plots])
    return deck


def _noise_deck(one: Biased, start: int, source_ohms: float) -> _Deck:
    deck = _Deck(one.kelvin, [f"noise v(d) vg lin 1 {f} {f}" for f in one.frequency])
    vd, vg, vs, vb = one.volts
    deck.lines += [f"vg source 0 {vg} ac 1", f"rsource source g {source_ohms} noisy=0"]
    deck.lines += [f"rload {deck.drive(vd)} d {_LOAD_OHMS} noisy=0"]
    deck.add(one.instance, ["d", "g", deck.drive(vs), deck.drive(vb)], "")
    deck.places += range(start, start + len(one.frequency))
    deck.read = lambda plots: np.hstack(
        [(plot.vectors["onoise_spectrum"] / _LOAD_OHMS) ** 2 for plot in plots]
    )
    return deck
