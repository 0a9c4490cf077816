import json

import numpy as np
import pytest
from scipy.optimize import brentq

import cardsmith
from cardsmith.extractor.mesomos import transport
from cardsmith.extractor.mesomos.channel import Channel, graded_mesh
from cardsmith.extractor.mesomos.ionisation import pairs_per_electron
from cardsmith.extractor.mesomos.structure import Structure
from cardsmith.extractor.mesomos.sweep import states, sweep
from mesomos_support import FIRST, SECOND, T0, by_collocation, constants, low_field_conductance

EXTENDED = SECOND | {"surface_mobility": 600, "gate_doping": 5e19, "ldd_dose": 1e13}
EXTENDED |= {"ldd_length": 5e-8, "halo_doping": 3e17, "halo_length": 5e-8}
EXTENSIONS = [
    ("surface_mobility",),
    ("gate_doping",),
    ("ldd_dose", "ldd_length"),
    ("halo_doping", "halo_length"),
]
ARGUMENTS = (
    "mesomos --length 0.5u --width 1u --tox 10n --doping 1e17 --vg 3,4 --vd 0:2:0.05".split()
)


def point(vg, vd, **structure):
    return cardsmith.mesomos(vg=vg, vd=vd, **structure).points[0]


@pytest.mark.parametrize(("vg", "vd"), [(2.2, 0.05), (3, 0.5), (5, 0.2)])
def test_a_long_channel_is_the_charge_sheet(vg, vd):
    cox, phi1, source = constants(10e-9, 1e17)

    def q(phi):
        return vg - phi - np.sqrt(phi1 * phi)

    def integral(phi):
        return vg * phi - phi**2 / 2 - 2 / 3 * phi * np.sqrt(phi1 * phi) - T0 * q(phi)

    ends = [
        brentq(lambda p, v=v: q(p) - 100 * np.exp((p - source - v) / T0), 0, source + v)
        for v in (0, vd)
    ]
    # The two contacts are as long as the channel, and resist in series with it.
    sheet = 0.15 * cox / 50 * (integral(ends[1]) - integral(ends[0]))
    expected = 1 / (1 / sheet + 2 * 50 / (0.15 * cox * 98 * vd))
    found = point(vg, vd, **FIRST | {"length": 50e-6, "sharpness": 2000})
    assert found.id == pytest.approx(expected, rel=0.02)


def test_stiff_contacts_leave_formula_5_alone():
    cox, phi1, _ = constants(10e-9, 1e17)
    found = point(4, 0.3, **FIRST | {"length": 50e-6, "sharpness": 2000, "contact_volts": 1e4})
    phi = np.interp([0.2e-6, 49.8e-6], found.x, found.potential)
    q = 4 - phi - np.sqrt(phi1 * phi)
    drift = 4 * phi - phi**2 / 2 - 2 / 3 * phi * np.sqrt(phi1 * phi)
    assert np.diff(phi)[0] == pytest.approx(0.3, rel=0.03)
    assert found.id == pytest.approx(0.15 * cox / 49.6 * np.diff(drift - T0 * q)[0], rel=0.02)


@pytest.mark.parametrize("structure", [FIRST, EXTENDED])
def test_conservation_and_the_jacobian(structure):
    device = Structure(**structure)
    channel = Channel(device, graded_mesh(device, 200), 4.0)
    ((state, _),) = states(channel, 4.0, [1.2])
    current, heat, joule = (flux.value for flux in transport.fluxes(channel, state))
    assert np.ptp(current) < 1e-7 * current.mean()
    to_lattice = transport.cooling(channel, state)[0].sum() + heat[-1] - heat[0]
    assert to_lattice == pytest.approx(current.mean() * 1.2 / T0, rel=2e-3)
    assert joule.sum() == pytest.approx(current.mean() * 1.2 / T0, rel=1e-6)

    direction = np.pad(np.random.default_rng(0).normal(size=(len(state) - 2, 2)), ((1, 1), (0, 0)))
    plus, minus = (transport.linearised(channel, state + h * direction)[0] for h in (1e-6, -1e-6))
    bands, flat = transport.linearised(channel, state)[1], direction[1:-1].ravel()
    exact = sum(np.pad(band * flat, (k, 6 - k)) for k, band in enumerate(bands))[3:-3]
    np.testing.assert_allclose(
        (plus - minus) / 2e-6, exact, rtol=1e-4, atol=1e-8 * np.abs(exact).max()
    )


def test_refining_the_mesh_converges_at_second_order():
    found = [sweep(Structure(**SECOND), 5, [2.0], cells).points[0].id for cells in (200, 400, 800)]
    assert 3 < (found[0] - found[1]) / (found[1] - found[2]) < 5
    assert found[1] == pytest.approx(found[2], rel=1e-3)


@pytest.mark.parametrize("names", [(), *EXTENSIONS, sum(EXTENSIONS, ())], ids="+".join)
def test_against_collocation(names):
    structure = SECOND | {name: EXTENDED[name] for name in names}
    found = point(5, 2, **structure)
    other = by_collocation(found, Structure(**structure))
    assert found.id == pytest.approx(other.amps, rel=2e-4)
    np.testing.assert_allclose(found.kelvin, other.kelvin(found.x), rtol=3e-3)


def test_the_papers_first_structure():
    gates = [2, 2.25, 2.5]
    slope, offset = np.polyfit(gates, [point(vg, 0.01, **FIRST).id for vg in gates], 1)
    assert -offset / slope == pytest.approx(1.5, abs=0.1)
    low, high = ([point(6, vd, alpha=a, **FIRST).id for a in (0.5, 1)] for vd in (0.005, 3))
    assert low[0] == pytest.approx(low[1], rel=0.01)
    assert abs(high[0] / high[1] - 1) > 0.05


@pytest.mark.parametrize("doping", [1e17, 4e17])
@pytest.mark.parametrize("vg", [5, 6])
def test_the_papers_second_structure(vg, doping):
    points = cardsmith.mesomos(
        vg=vg, vd=np.linspace(0.1, 2, 20), **SECOND | {"doping": doping}
    ).points
    last = points[-1]
    assert last.vd == 2
    assert 0.5 < last.x[last.kelvin.argmax()] / SECOND["length"] < 0.97
    assert last.velocity.max() > 1e5 and last.x[last.velocity.argmax()] > 0.7 * SECOND["length"]
    assert np.mean([p.newton_steps for p in points]) <= 6


@pytest.mark.parametrize(
    "extension",
    [
        {},
        {"surface_mobility": 500},
        {"gate_doping": 1e19},
        {"ldd_dose": 1e13, "ldd_length": 1e-5},
        {"halo_doping": 3e17, "halo_length": 1e-5},
        {"halo_doping": 3e17, "halo_length": 1e-5, "surface_mobility": 1000},
    ],
    ids="+".join,
)
def test_each_extension_against_the_resistance_of_the_sheet_at_rest(extension):
    structure = FIRST | {"length": 5e-5, "sharpness": 1e4} | extension
    expected = low_field_conductance(4, Structure(**structure))
    assert point(4, 1e-3, **structure).id / 1e-3 == pytest.approx(expected, rel=5e-4)


def chynoweth(field):
    """Return the pairs per metre that electrons make in a uniform field in silicon."""
    return 7.03e7 * np.exp(-1.231e8 / np.maximum(field, 1e5))


def test_a_uniform_field_ionises_by_chynoweths_law():
    x = np.linspace(0, 4e-6, 401)
    whole, first_half = (pairs_per_electron(x[:end], 2e7 * x[:end]) for end in (401, 201))
    assert whole - first_half == pytest.approx(chynoweth(2e7) * 2e-6, rel=1e-9)


@pytest.mark.parametrize("vd", [8, 14, 18])
def test_a_long_channel_ionises_nearly_as_its_local_field_says(vd):
    long = {"length": 2e-6, "width": 1e-6, "tox": 4e-8, "doping": 1e15, "alpha": 0.5}
    found = point(25, vd, ionisation=True, sharpness=200, contact_volts=1e3, **long)
    # The junctions' built-in fields are too thin to ionise, and the local law does not know that.
    inside = (found.x > 0.1e-6) & (found.x < 1.9e-6)
    field = np.gradient(found.potential, found.x)[inside]
    local = np.trapezoid(chynoweth(field), found.x[inside])
    # The electrons lag 65 nm behind a rising field, which costs them up to a fifth.
    assert 0.8 < -found.ib / found.id / local < 1


@pytest.mark.parametrize(("vd", "alpha"), [(1.5, 0.5), (3, 0.75), (3, 1)])
def test_a_short_channel_ionises_as_its_field_convolved(vd, alpha):
    structure = SECOND | {"alpha": alpha}
    found = point(6, vd, ionisation=True, **structure)
    x, step = np.linspace(-0.25e-6, 0.5e-6, 7501, retstep=True)
    field = by_collocation(found, Structure(**structure)).field(x)
    memory = np.exp(-(x - x[0]) / 65e-9)
    memory[0] /= 2
    felt = np.convolve(field, memory)[: len(x)] * step / 65e-9
    expected = chynoweth(felt).sum() * step
    assert -found.ib / found.id == pytest.approx(expected, rel=0.01, abs=0)
    assert point(6, vd, **structure).ib == 0


def test_curves_end_at_pinch_off():
    found = cardsmith.mesomos(vg=[1, 3], vd=np.arange(0, 2, 0.05), **FIRST)
    assert [len(curve.points) for curve in found.curves] == [0, len(found.table()["id"])]
    _, phi1, source = constants(10e-9, 1e17)
    empty = brentq(lambda p: 3 - p - np.sqrt(phi1 * p), 0, 3)
    at_rest = brentq(
        lambda p: 3 - p - np.sqrt(phi1 * p) - 98 * np.exp((p - source) / T0), 0, source
    )
    assert found.points[-1].vd == pytest.approx(0.05 * ((empty - at_rest) // 0.05))
    assert "below threshold" in found.notices[0] and "pinch-off" in found.notices[1]


def test_from_structure_to_a_proven_model(cli, tmp_path):
    done = cli(*ARGUMENTS, "-o", tmp_path, "--name", "n", "--json", "--strict")
    assert done.status == 0 and json.loads(done.out)["on_rms"] < 0.02
    assert (
        "PREDICTED" in (tmp_path / "n.cir").read_text()
        and "PREDICTED" in (tmp_path / "n.va").read_text()
    )
    assert "Electron temperature" in (tmp_path / "n.html").read_text()
    assert cardsmith.fit_ekv(tmp_path / "n.csv").record.predicted == "MESOMOS"


def test_the_curves_alone(cli, tmp_path):
    assert cli(*ARGUMENTS, "-o", tmp_path, "--no-ekv").status == 0
    assert sorted(path.suffix for path in tmp_path.glob("[!.]*")) == [".csv", ".html"]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ("--tox 10", "tox must be from"),
        ("--doping 1e23", "per cm^3"),
        ("--vd -1", "vd must be"),
        ("--vd 0:2:0", "no sweep"),
        ("--vg 0.5", "below threshold"),
        ("--ldd-dose 1e13", "go together"),
    ],
)
def test_unphysical_input(cli, tmp_path, change, message):
    done = cli(*ARGUMENTS, *change.split(), "-o", tmp_path / "out")
    assert done.status == 2 and message in done.err and not (tmp_path / "out").exists()
