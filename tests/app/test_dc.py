"""DC resistances as they are shown, warned of and stated, against nodal analysis and ngspice."""

import json
from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest

import cardsmith
from cardsmith.extractor.macromodel.frequency.dc import stated_dc
from cardsmith.extractor.macromodel.options import FitOptions
from cardsmith.kinds.macromodel import KIND
from cardsmith.models.rational.ohmmeter import ohmmeter_readings
from support import SHARED, coil, needs_shared, network, ngspice, nodal, rational, save

FROM_DC, FROM_1_MHZ = np.linspace(0, 1e10, 101), np.geomspace(1e6, 1e10, 101)
THROUGH = np.array([[0.0, 1.0], [1.0, 0.0]])


def s_of(resistors, z0):
    branches = [(a, b, lambda s, ohms=ohms: 1 / ohms) for (a, b), ohms in resistors.items()]
    return nodal(np.zeros(1), branches, z0)[0].real


def readings_of(resistors, ports):
    """The effective resistances, from the inverse of the nodal matrix."""
    y = np.zeros((ports + 1, ports + 1))
    for (a, b), ohms in resistors.items():
        y[np.ix_([a, b], [a, b])] += np.array([[1, -1], [-1, 1]]) / ohms
    z = np.pad(np.linalg.inv(y[1:, 1:]), (1, 0))
    return np.diag(z) + np.diag(z)[:, None] - 2 * z


def mesh(seed, ports):
    rng = np.random.default_rng(seed)
    resistors = {pair: 10 ** rng.uniform(-2, 6) for pair in combinations(range(ports + 1), 2)}
    return resistors, rng.choice([1.0, 50.0, 75.0], ports)


def fitted(frequency, branches, ports=2, **options):
    data = network(frequency, nodal(frequency, branches, np.full(ports, 50.0)))
    return cardsmith.fit(data, **options)


def said(model):
    summary = KIND.summary(model)
    return dict(summary.rows)["at DC"], [text for text in summary.notices if "leak" in text]


def constant(s):
    return replace(rational(np.empty(0), np.empty(0), s), passive=True)


def in_ngspice(files, pins, plus, minus):
    """Drive a milliampere from pin to pin, with ref floating unless it is one of the two."""
    nodes = ["0" if pin == minus else f"n{pin}" for pin in (*range(1, pins + 1), 0)]
    deck = f".include {files.spice}\nx1 {' '.join(nodes)} {files.spice.stem}\ni1 0 n{plus} 1m"
    return 1e3 * ngspice(deck, ["op"], f"v(n{plus})")[-1, 0]


@pytest.mark.parametrize("ports", [1, 2, 3, 8])
def test_readings_are_the_effective_resistances(ports):
    for seed in range(30):
        resistors, z0 = mesh(seed, ports)
        found = ohmmeter_readings(s_of(resistors, z0), z0)
        np.testing.assert_allclose(found, readings_of(resistors, ports), rtol=1e-5)


@pytest.mark.parametrize("loss", [0, 2e-9])
def test_ideal_opens_and_shorts_where_neither_z_nor_y_exists(loss):
    s = np.zeros((4, 4))
    s[:2, :2], s[2, 2], s[3, 3] = THROUGH, -1, 1
    ohms = ohmmeter_readings((1 - loss) * s, np.full(4, 50.0))
    assert ohms[1, 2] == ohms[3, 0] == 0
    assert np.isinf([ohms[1, 0], ohms[2, 3], ohms[4, 0], ohms[4, 1]]).all()


def test_a_small_error_in_s_does_not_open_a_through_path():
    turn = np.array([[np.cos(1e-3), -np.sin(1e-3)], [np.sin(1e-3), np.cos(1e-3)]])
    s = turn @ s_of({(1, 2): 2.0}, (50.0, 50.0)) @ turn.T * (1 - 2e-9)
    assert ohmmeter_readings(s, np.full(2, 50.0))[1, 2] == pytest.approx(2, rel=1e-3)


def test_the_summary_the_header_and_the_report_say_what_ngspice_finds(cli, tmp_path, few_benches):
    path = save(coil(FROM_DC), tmp_path / "coil.s2p")
    dc = json.loads(cli("fit", path, "-o", tmp_path, "--json").out)["dc"]
    files = cardsmith.ModelFiles.at(tmp_path, "coil")
    assert dc["between"][0][1] == pytest.approx(2, rel=1e-3) and dc["source"] == "sample"
    assert dc["between"][0][1] == pytest.approx(in_ngspice(files, 2, 1, 2), rel=1e-6)
    assert dc["to_ref"][1] == pytest.approx(in_ngspice(files, 2, 2, 0), rel=1e-6)
    line = "p1 to p2 2 ohm; each pin to ref 10 kohm; from the data's DC sample"
    assert f"At DC: {line}" in files.spice.read_text()
    assert line in files.veriloga.read_text() and "DC resistances" in files.report.read_text()
    assert said(cardsmith.load(files.json))[0] == line


def test_the_line_is_short_for_any_number_of_ports():
    assert said(constant([[0.0]]))[0] == "p1 to ref 50 ohm"
    assert said(constant(np.eye(3)))[0] == "no direct path between pins; each pin to ref open"
    for leads, line in (
        (2, "p1 to p3 100 mohm, p2 to p4 200 mohm"),
        (14, "14 paths between pins, from 100 mohm (p1 to p15) to 1.4 ohm (p14 to p28)"),
    ):
        resistors = {(k, k + leads): k / 10 for k in range(1, leads + 1)}
        model = constant(s_of(resistors, np.full(2 * leads, 50.0)))
        assert said(model) == (f"{line}; each pin to ref open", [])
        assert KIND.summary(model).figures["dc"]["to_ref"] == [None] * 2 * leads


def test_an_active_model_has_no_dc_resistances():
    assert "dc" not in KIND.summary(rational([-1.0], [3.0], 0.0)).figures


def test_a_leak_in_the_data_is_named_with_the_option_that_removes_it():
    for frequency, where in ((FROM_DC, "at DC"), (FROM_1_MHZ, "at 1 MHz")):
        (notice,) = said(cardsmith.fit(coil(frequency)))[1]
        assert "p1 and p2 leak to ref through 10 kohm" in notice
        assert f"has that leak {where}" in notice and notice.endswith("--dc-open 1,2.")
    line, notices = said(cardsmith.fit(coil(FROM_DC), dc_open=[(1, 2)]))
    assert "each pin to ref open; as stated with --dc-open" in line and not notices


def test_a_leak_below_the_data_is_called_extrapolated():
    line, (notice,) = said(cardsmith.fit(coil(np.linspace(2e9, 2e10, 50))))
    assert line.endswith("extrapolated from 2 GHz") and "only extrapolated" in notice


@pytest.mark.parametrize(
    "resistors",
    [
        {(1, 0): 50},
        {(1, 0): 1e4},
        {(1, 0): 61, (2, 0): 61, (1, 2): 247},
        {(1, 2): 1e4},
        {(1, 2): 0.01, (1, 0): 5e3},
        {(1, 2): 100, (2, 0): 2e3},
    ],
    ids=["termination", "resistor", "attenuator", "in series", "in shunt", "divider"],
)
def test_resistive_parts_do_not_leak(resistors):
    branches = [(*pair, lambda s, r=r: 1 / r + s * 2e-14) for pair, r in resistors.items()]
    assert not said(fitted(FROM_1_MHZ, branches, max(map(max, resistors))))[1]


@needs_shared
def test_the_sample_inductor_leaks():
    (notice,) = said(cardsmith.fit(SHARED / "passive/sample_inductor.s2p"))[1]
    assert "5.92 kohm" in notice and "--dc-open 1,2" in notice


@pytest.mark.parametrize("ports", [1, 2, 3, 6])
def test_stated_resistances_are_met_by_a_passive_s_whatever_the_estimate(ports):
    for seed in range(30):
        (resistors, z0), rng = mesh(seed, ports), np.random.default_rng(seed)
        true, ohms = s_of(resistors, z0), readings_of(resistors, ports)
        pairs = rng.permutation(list(resistors))[: 1 + seed % 2].tolist()
        options = FitOptions(dc_resistance={(a, b): ohms[a, b] for a, b in pairs})
        np.testing.assert_allclose(stated_dc(true, z0, options), true, atol=1e-6)
        unit = np.eye(ports)
        for estimate in (true + 1e-2 * rng.normal(size=true.shape), 0 * unit, unit, -unit):
            s = stated_dc(estimate, z0, options)
            assert np.linalg.norm(s, 2) < 1 + 1e-9
            for a, b in pairs:
                current = np.sqrt(z0) * np.subtract(*np.eye(ports + 1)[[a, b], 1:])
                volts = np.linalg.lstsq(unit - s, (unit + s) @ current, rcond=1e-11)[0]
                assert current @ volts == pytest.approx(ohms[a, b], rel=1e-4)


def test_three_resistances_determine_a_two_port():
    pad, z0 = {(1, 0): 61.0, (2, 0): 150.0, (1, 2): 247.0}, np.array([50.0, 75.0])
    options = FitOptions(dc_resistance={pair: readings_of(pad, 2)[pair] for pair in pad})
    np.testing.assert_allclose(stated_dc(THROUGH, z0, options), s_of(pad, z0), atol=1e-8)


def test_statements_of_all_kinds_combine():
    options = FitOptions(dc_open=[(1, 2, 3)], dc_short=[(2, 3)], dc_resistance={"3,1": 4, "4,0": 0})
    z0 = np.array([50.0, 25.0, 75.0, 50.0])
    expected = s_of({(1, 2): 4, (2, 3): 1e-7, (4, 0): 1e-7}, z0)
    np.testing.assert_allclose(stated_dc(np.zeros((4, 4)), z0, options), expected, atol=1e-6)


def test_a_datasheets_resistance_reaches_the_netlist(cli, tmp_path, few_benches):
    def winding(s):
        return 1 / (0.084 + s * 1e-8 + 1 / (1 / 0.5 + 1 / (s * 2e-9)))

    frequency = np.linspace(5e8, 5e9, 60)
    s = nodal(frequency, [(1, 2, winding), (1, 0, lambda s: s * 1e-13)], (50.0, 50.0))
    path = save(network(frequency, s), tmp_path / "coil.s2p")
    done = cli("fit", path, "-o", tmp_path, "--dc-resistance", "1,2=84mohm", "--dc-open", "1,2")
    assert done.status == 0 and "p1 to p2 84 mohm; each pin to ref open; as stated" in done.out
    files = cardsmith.ModelFiles.at(tmp_path, "coil")
    assert in_ngspice(files, 2, 1, 2) == pytest.approx(0.084, rel=1e-3)
    assert cardsmith.load(files.json).record.options["dc_resistance"] == {"1,2": 0.084}


def test_a_manifest_states_a_resistance_and_a_stated_leak_is_no_surprise(tmp_path):
    save(coil(FROM_1_MHZ), tmp_path / "coil.s2p")
    lines = ['veriloga = "skip"', "[models.coil]", 'kind = "fit"', 'data = ["coil.s2p"]']
    stated = 'options = { dc_resistance = { "0,2" = "9.9k" } }'
    (tmp_path / "cards.toml").write_text("\n".join([*lines, stated]))
    assert cardsmith.release(tmp_path / "cards.toml", tmp_path / "out").passed
    line, notices = said(cardsmith.load(tmp_path / "out/models/coil.json"))
    assert "to ref 9.9 kohm; as stated with --dc-resistance" in line and not notices


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("1,2", "needs a name and an equals sign, as in 1,2=84m"),
        ("1=5", "between two different ports"),
        ("1,1=5", "between two different ports"),
        ("a,b=5", "between two different ports"),
        ("1,3=5", "names port 3; the data has 2 ports"),
        ("1,2=-5", "zero or more"),
        ("1,2=5x", "is not a number"),
        ("1,2=5G", "--dc-open"),
        ("1,2=5 --dc-resistance 2,1=6", "two values"),
        ("1,2=5 --dc-open 1", "contradicts a DC open"),
        ("1,0=5 --dc-open 1,2", "contradicts a DC open"),
        ("1,2=5 --dc-short 1,2", "contradicts a DC short"),
        ("1,2=5 --dc-short 2,0 --dc-resistance 1,0=6", "contradict each other"),
        ("1,2=1 --dc-resistance 1,0=10 --dc-resistance 2,0=100", "contradict each other"),
    ],
)
def test_a_wrong_resistance_is_refused(cli, coil_file, tmp_path, flags, message):
    done = cli("fit", coil_file, "-o", tmp_path / "out", "--dc-resistance", *flags.split())
    assert done.status == 2 and message in done.err


@needs_shared
def test_waveforms_show_their_dc_and_take_no_statement():
    runs = sorted((SHARED / "transient/via").iterdir())
    assert "extrapolated from waveforms of" in said(cardsmith.fit(runs))[0]
    with pytest.raises(cardsmith.InputError, match="for S-parameters only"):
        cardsmith.fit(runs, dc_resistance={(1, 2): 1})
