"""What the summary adds for a macromodel in a transient: its channel, and its time step."""

import math
from dataclasses import replace

import numpy as np

from cardsmith.common.units import format_frequency, format_quantity
from cardsmith.measurements.analysis.channel.links import Link
from cardsmith.models.nport import NPort
from cardsmith.ngspice_tests.benches.time_step import time_step
from cardsmith.report.channel_view import ChannelView, channel_view
from cardsmith.report.content import Summary
from cardsmith.report.scattering import decibels
from cardsmith.report.time_step import step_figures, step_text

# Of more pairs than this, the summary gives the count.
_MOST_NAMED = 3
# The entries of a pair's mixed-mode matrix that are reported, by their rows and columns.
_REFLECTIONS = {"Sdd11": (0, 0), "Sdd22": (1, 1)}
_CONVERSIONS = {"Scd21": (3, 0), "Scd11": (2, 0), "Scd12": (2, 1), "Scd22": (3, 1)}
# A pair that converts less than this many dB is symmetric within the rounding of its file.
_NO_CONVERSION = -120.0


def with_transient_rows(summary: Summary, model: NPort) -> Summary:
    """Return the summary with the channel's rows before its passivity, and the time step last."""
    step, rows, figures = time_step(model), list(summary.rows), dict(summary.figures)
    if view := channel_view(model):
        own, figures["channel"] = _channel(view)
        place = [label for label, _ in rows].index("passivity")
        rows[place:place] = own
    rows.append(("time step", step_text(step)))
    return replace(summary, rows=rows, figures=figures | {"time_step": step_figures(step)})


def _channel(view: ChannelView) -> tuple[list[tuple[str, str]], dict[str, object]]:
    rows: list[tuple[str, str]] = []
    figures: dict[str, object] = {"pairs": [_numbers(link) for link in view.pairs]}
    if pairs := view.pairs:
        named = "; ".join(map(str, pairs)) if len(pairs) <= _MOST_NAMED else f"{len(pairs)} pairs"
        origin = "as given" if view.stated else "recognised by their coupling; --pairs overrules it"
        rows.append(("pairs", f"{named}, {origin}"))
        for label, key, (text, found) in (
            ("Sdd21", "sdd21", _insertion(view)),
            ("Sdd11", "sdd11", _largest(view, _REFLECTIONS)),
            ("mode conversion", "mode_conversion", _largest(view, _CONVERSIONS)),
        ):
            rows.append((label, text))
            figures[key] = found
    if not view.bits.carrier:
        data, model = (eye.height for eye in view.eyes)
        rows.append(("eye", f"{_opening(model)} against {_opening(data)}, {eye_conditions(view)}"))
        figures["eye"] = _numbers(view.shown) | {"model": model, "data": data}
        figures |= {"bit_rate": 1 / view.bits.unit, "emphasis": view.emphasis}
    return rows, figures


def eye_conditions(view: ChannelView) -> str:
    rate = format_quantity(1 / view.bits.unit, "b/s", 3)
    decibel = -20 * math.log10(1 - 2 * view.emphasis)
    emphasis = f"{decibel:.1f} dB of de-emphasis" if view.emphasis else "no equaliser"
    return f"from {view.shown} for 1 V at {rate} with {emphasis}"


def _numbers(link: Link) -> dict[str, object]:
    return {"near": [k + 1 for k in link.near], "far": [k + 1 for k in link.far]}


def _opening(volts: float) -> str:
    return format_quantity(volts, "V", 3) if volts > 0 else "closed"


def _insertion(view: ChannelView) -> tuple[str, dict[str, object]]:
    text, figures = _at(view, view.shown, view.nyquist, (1, 0))
    return text + (f", in {view.shown}, which loses most" if view.pairs[1:] else ""), figures


def _largest(
    view: ChannelView, entries: dict[str, tuple[int, int]]
) -> tuple[str, dict[str, object]]:
    """Return the largest of these entries in any pair, up to the bit rate."""
    rows, columns = np.array([*entries.values()]).T
    count = max(1, int(np.searchsorted(view.data.frequency, 1 / view.bits.unit, "right")))
    count = len(view.s) if view.bits.carrier else count
    sizes = np.abs([link.of(view.data.s[:count])[:, rows, columns] for link in view.pairs])
    pair, sample, entry = map(int, np.unravel_index(sizes.argmax(), sizes.shape))
    name, link = [*entries][entry], view.pairs[pair]
    text, figures = _at(view, link, sample, entries[name])
    where = f"{name} of {link}" if view.pairs[1:] else name
    top = format_frequency(view.data.frequency[count - 1])
    text = f"{text} ({where}), the largest up to {top}"
    if decibels(sizes.max()) < _NO_CONVERSION:
        modelled = (decibels(one.of(view.s[:count])[:, rows, columns]).max() for one in view.pairs)
        text = f"none in the data up to {top}; {max(modelled):.0f} dB at most in the model"
    return text, figures | {"entry": name}


def _at(
    view: ChannelView, link: Link, sample: int, entry: tuple[int, int]
) -> tuple[str, dict[str, object]]:
    both = np.array([view.s[sample], view.data.s[sample]])
    model, data = map(float, decibels(link.of(both)[:, entry[0], entry[1]]))
    frequency = float(view.data.frequency[sample])
    text = f"{model:.2f} dB against {data:.2f} dB at {format_frequency(frequency)}"
    return text, _numbers(link) | {"frequency": frequency, "model": model, "data": data}
