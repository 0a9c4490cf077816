"""The figures of a channel: its mixed modes, its responses in time, and its eye."""

from dataclasses import replace

import numpy as np

from cardsmith.common.arrays import TINY, ComplexArray, RealArray, spread
from cardsmith.common.units import format_quantity
from cardsmith.measurements.analysis.channel.eye import Eye
from cardsmith.models.nport import NPort
from cardsmith.report.channel_summary import eye_conditions
from cardsmith.report.channel_view import ChannelView, channel_view
from cardsmith.report.content import Block, Curve, Figure, Heatmap, Panel, Role
from cardsmith.report.scattering import decibels, frequency_panel

# A panel is a few hundred pixels wide, so more points would only add to the page's size.
_MOST_POINTS = 1200
# The pulse is shown from so many bits before its peak to so many after it.
_BITS_BEFORE, _BITS_AFTER = 3, 12
# The step and the TDR are shown for so many times the delay, which takes in the far end's echo.
_DELAYS_SHOWN = 2.5
# The group delay is averaged over this share of the samples, as an analyser's aperture does.
_APERTURE = 0.005
# It is left out where the path is below this, -60 dB, since the phase there is noise.
_WEAKEST = 1e-3
# An open end would take the whole axis, so the impedance ends at 19 times the reference.
_LARGEST_REFLECTION = 0.9
_MIXED_MODES = {"Sdd21": (1, 0), "Sdd11": (0, 0), "Scd21, mode conversion": (3, 0)}
_ROLES: tuple[Role, Role] = ("data", "model")


def channel_blocks(model: NPort) -> list[Block]:
    if (view := channel_view(model)) is None:
        return []
    blocks: list[Block] = [_mixed_modes(view)] if view.pairs else []
    return blocks if view.bits.carrier else [*blocks, _in_time(view), _eyes(view)]


def _curves(x: RealArray, data: RealArray, model: RealArray, legend: bool = False) -> list[Curve]:
    keep = spread(len(x), _MOST_POINTS)
    return [
        Curve(x[keep], y[keep], role, role if legend else "")
        for y, role in zip((data, model), _ROLES, strict=True)
    ]


def _which(view: ChannelView) -> str:
    kind, rivals = ("pair", view.pairs) if view.pairs else ("line", view.links)
    among = f", which loses most of the {len(rivals)}" if rivals[1:] else ""
    return f"The {kind} from {view.shown}{among}."


def _mixed_modes(view: ChannelView) -> Figure:
    data, model = (decibels(view.shown.of(s)) for s in (view.data.s, view.s))
    panels: list[Panel | Heatmap] = []
    for title, (row, column) in _MIXED_MODES.items():
        both = data[:, row, column], model[:, row, column]
        panels.append(frequency_panel(title, _curves(view.data.frequency, *both, not panels), "dB"))
    return Figure("As a differential pair", _which(view), panels)


def _in_time(view: ChannelView) -> Figure:
    bits, pulses = view.bits, view.pulses
    time = view.pulse.time - bits.start
    peak = time[np.abs(pulses[0].passed).argmax()]
    near = (time > peak - _BITS_BEFORE * bits.unit) & (time < peak + _BITS_AFTER * bits.unit)
    early = time < _DELAYS_SHOWN * peak + _BITS_BEFORE * bits.unit
    steps = [view.step(waves.passed)[early] for waves in pulses]
    echoes = [view.step(waves.reflected)[early].clip(-1, _LARGEST_REFLECTION) for waves in pulses]
    ohms = [view.impedance * (1 + echo) / (1 - echo) for echo in echoes]
    one_bit = _curves(time[near], pulses[0].passed[near], pulses[1].passed[near])
    data, model = (view.shown.of(s)[:, 1, 0] for s in (view.data.s, view.s))
    frequency = view.data.frequency
    delays = [1e9 * _group_delay(frequency, path, peak) for path in (data, model)]
    for delay in delays:
        delay[np.abs(data[1:]) < _WEAKEST] = np.nan
    panels: list[Panel | Heatmap] = [
        Panel("Step response", _curves(time[early], steps[0], steps[1], True), "", "s", "V"),
        Panel("Pulse response", one_bit, x_unit="s", y_label="V"),
        Panel("TDR impedance", _curves(time[early], ohms[0], ohms[1]), x_unit="s", y_label="ohm"),
        frequency_panel("Group delay", _curves(frequency[1:], delays[0], delays[1]), "ns"),
    ]
    caption = (
        f"{_which(view)} A wave of 1 V enters with edges of {format_quantity(bits.rise, 's', 2)}, "
        "and all ports are matched. These curves are computed from S, so they hold no error of a "
        "simulator's time step."
    )
    return Figure("As a channel", caption, panels, columns=2)


def _group_delay(frequency: RealArray, path: ComplexArray, about: float) -> RealArray:
    """Return the delay between the samples. Taking out `about` keeps the phase unwrapped."""
    rest = path * np.exp(2j * np.pi * frequency * about)
    turns, omega = np.angle(rest[1:] * rest[:-1].conj()), 2 * np.pi * np.diff(frequency)
    window = np.ones(1 + int(_APERTURE * len(turns)))
    delay = -np.convolve(turns, window, "same") / (np.convolve(omega, window, "same") + TINY)
    return about + delay


def _eyes(view: ChannelView) -> Figure:
    top = 1.1 * max(float(np.abs(eye.traces).max()) for eye in view.eyes)
    panels: list[Panel | Heatmap] = [
        replace(_eye(eye, role), y_range=(-top, top))
        for eye, role in zip(view.eyes, _ROLES, strict=True)
    ]
    return Figure("Eye", f"PRBS7 {eye_conditions(view)}.", panels, columns=2)


def _eye(eye: Eye, role: Role) -> Panel:
    samples = eye.traces.shape[1]
    keep = spread(samples, 33)
    # A gap after each trace lets one curve draw them all.
    volts = np.pad(eye.traces[:, keep], ((0, 0), (0, 1)), constant_values=np.nan)
    time = np.tile(np.append(2 * keep / samples - 1, 1), len(volts))
    opening = f"open by {format_quantity(eye.height, 'V', 3)}" if eye.height > 0 else "closed"
    curve = Curve(time, volts.ravel(), "model", series=None if role == "model" else 2)
    return Panel(f"The {role}: {opening}", [curve], "unit intervals", y_label="V")
