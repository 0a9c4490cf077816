import json

import numpy as np
import pytest
import skrf

import cardsmith
from cardsmith.measurements.formats.read_networks import read_networks
from fet_support import SATURATED, SWEEP, admittance, transistor
from support import SHARED, needs_shared, network, save

S = 2j * np.pi * SWEEP[:, None, None]
BRIDGE = np.array([[1, -1], [-1, 1]])
PADS = S * np.diag([20e-15, 26e-15]) + 1e-5 * np.eye(2)
LEADS = np.diag([1.5, 2.0]) + 0.4 + S * (np.diag([30e-12, 45e-12]) + 5e-12)
DEVICE = transistor(SATURATED)
SERIES, SHUNT = 3e3 + S[:, 0, 0] * 4.4e-7, 0.5 + S[:, 0, 0] * 2.2e-10
GAMMA, ZC = np.sqrt(SERIES * SHUNT), np.sqrt(SERIES / SHUNT)


def of_y(y):
    return network(SWEEP, skrf.network.y2s(y))


def in_fixture(y, pads=PADS):
    return of_y(pads + np.linalg.solve(np.eye(2) + y @ LEADS, y))


def of_abcd(rows):
    return network(SWEEP, skrf.network.a2s(np.array(rows).transpose(2, 0, 1)))


def feed(length):
    cosh, sinh = np.cosh(GAMMA * length), np.sinh(GAMMA * length)
    return of_abcd([[cosh, ZC * sinh], [sinh / ZC, cosh]])


def probed(inner):
    """Pads, and half of a 200 um thru on either side."""
    one = np.ones(len(SWEEP))
    pad = of_abcd([[one, 0 * one], [S[:, 0, 0] * 25e-15 + 2e-4, one]])
    return pad ** feed(100e-6) ** inner ** feed(100e-6) ** pad


def both_ports(ohms):
    return probed(network(SWEEP, np.tile((ohms - 50) / (ohms + 50) * np.eye(2), (80, 1, 1))))


@pytest.fixture(scope="module")
def kit():
    lines = [(probed(feed(extra)), extra + 200e-6) for extra in (1.1e-3, 6e-3)]
    return {
        "thru": probed(feed(0)),
        "thru_length": 200e-6,
        "reflect": both_ports(0.3),
        "lines": lines,
    }


def test_open_and_open_short():
    pads = PADS + S * 3e-15 * BRIDGE
    y = admittance(SATURATED)
    np.testing.assert_allclose(
        cardsmith.deembed(of_y(pads + y), open=of_y(pads)).s, DEVICE.s, atol=1e-9
    )
    short = of_y(pads + np.linalg.inv(LEADS))
    found = cardsmith.deembed(in_fixture(y, pads), open=of_y(pads), short=short)
    np.testing.assert_allclose(found.s, DEVICE.s, atol=1e-9)


def test_three_steps_beat_two_where_the_coupling_is_at_the_device():
    coupling = S * 8e-15 * BRIDGE
    dummies = {"open": in_fixture(coupling), "short": of_y(PADS + np.linalg.inv(LEADS))}
    measured = in_fixture(admittance(SATURATED) + coupling)
    three = cardsmith.deembed(measured, thru=in_fixture(1e7 * BRIDGE), **dummies)
    np.testing.assert_allclose(three.s, DEVICE.s, atol=1e-6)
    assert np.abs(cardsmith.deembed(measured, **dummies).s - DEVICE.s).max() > 1e-2


@pytest.mark.parametrize(
    "way", [{"load": both_ports(43.0), "load_ohms": 43.0}, {"comparison": True}]
)
def test_trl_finds_the_line_and_the_device(kit, way):
    correction = cardsmith.Deembedding(**kit, **way)
    np.testing.assert_allclose(correction.line.gamma, GAMMA, rtol=1e-6)
    np.testing.assert_allclose(correction.line.zc, ZC, rtol=1e-6)
    for name, value in {"r": 3e3, "l": 4.4e-7, "g": 0.5, "c": 2.2e-10}.items():
        np.testing.assert_allclose(correction.line.rlgc[name], value, rtol=1e-4)
    np.testing.assert_allclose(correction(probed(DEVICE)).s, DEVICE.s, atol=1e-6)


@pytest.mark.parametrize(("way", "tolerance"), [("shift", 1e-6), ("access", 2e-3)])
def test_access_lines_and_coupling_are_removed(kit, way, tolerance):
    measured = probed(feed(50e-6) ** transistor(SATURATED | {"cgda": 1e-15}) ** feed(80e-6))
    found = cardsmith.deembed(
        measured, **kit, comparison=True, coupling=1e-15, **{way: (50e-6, 80e-6)}
    )
    np.testing.assert_allclose(found.s, DEVICE.s, atol=tolerance)


def test_one_line_an_open_reflect_and_switch_terms(cli, kit, tmp_path):
    terms = [network(SWEEP, np.full((80, 1, 1), g)) for g in (0.1 + 0.2j, -0.15j)]

    def raw(name, data):
        return save(skrf.calibration.terminate(data, *terms), tmp_path / f"{name}.s2p")

    arguments = [raw("dut_Vgs1p0_Vds2p0", probed(DEVICE)), "--thru", raw("thru", kit["thru"])]
    arguments += ["--reflect", raw("open", both_ports(1e4)), "--reflect-kind", "open"]
    arguments += ["--line", f"{raw('line', kit['lines'][0][0])}:1.3mm", "--thru-length", "200u"]
    arguments += ["--switch-terms", *(save(t, tmp_path / f"{k}.s1p") for k, t in enumerate(terms))]
    done = cli(
        "deembed",
        *arguments,
        "--load",
        raw("load", both_ports(50.0)),
        "-o",
        tmp_path / "out",
        "--json",
    )
    result = json.loads(done.out)
    assert "inaccurate" in result["notices"][0]
    (found,) = read_networks(tmp_path / "out" / "dut_Vgs1p0_Vds2p0.s2p")
    np.testing.assert_allclose(found.network.s, DEVICE.s, atol=1e-6)
    table = np.loadtxt(tmp_path / "out" / "line.csv", delimiter=",", skiprows=1)
    np.testing.assert_allclose(table[:, 3] + 1j * table[:, 4], ZC, rtol=1e-6)


def test_wrong_standards_are_named(kit):
    opened, short = of_y(PADS), of_y(PADS + np.linalg.inv(LEADS))
    for standards, message in [
        ({"open": opened[::2]}, "40 points.*one frequency grid"),
        ({"open": short, "short": opened}, "given as the open dummy, but it looks like the short"),
        ({"short": short}, "give an open"),
        ({"open": opened, "shift": 1e-5}, "need TRL"),
        (kit | {"lines": [(kit["thru"], 200e-6)]}, "differ in length"),
        (kit | {"thru": kit["reflect"]}, "does not transmit"),
        (kit | {"comparison": True, "zc": 40}, "one way"),
    ]:
        with pytest.raises(cardsmith.InputError, match=message):
            cardsmith.deembed(DEVICE, **standards)


@needs_shared
def test_open_short_matches_ic_cap(cli, tmp_path):
    folder = SHARED / "deembed" / "open-short"
    dummies = ["--open", folder / "dummy_open_D54.mdm", "--short", folder / "dummy_short_D64.mdm"]
    assert cli("deembed", folder, *dummies, "-o", tmp_path).status == 0
    theirs = read_networks(folder / "spar_vb.mdm", "s_deemb")
    assert len(theirs) == len(list(tmp_path.glob("[!.]*"))) == 25
    for expected in theirs:
        name = expected.variant.replace("=", "").replace(".", "p")
        ours = cardsmith.read_network(tmp_path / f"spar_vb_{name}.s2p")
        np.testing.assert_allclose(ours.s, expected.network.s, atol=1e-4)


@needs_shared
def test_the_shared_trl_kit_gives_a_smooth_passive_device():
    at = SHARED / "deembed" / "trl"
    correction = cardsmith.Deembedding(
        thru=at / "thru.s2p",
        reflect=at / "reflect.s2p",
        lines=[(at / "linep3mm.s2p", 0.3e-3), (at / "line2p3mm.s2p", 2.3e-3)],
        switch_terms=(at / "gamma_f.s1p", at / "gamma_r.s1p"),
        load=at / "res_50ohm.s2p",
    )
    assert np.abs(np.diff(correction.line.zc[5:])).max() < 1
    assert cardsmith.fit(correction(at / "DUT.s2p")).rms_error < 0.01


def test_trl_standards_without_a_fixture_are_refused():
    frequency = np.linspace(0.5e9, 40e9, 80)

    def line(metres):
        through = np.exp(-2j * np.pi * frequency * metres / 2e8)
        return network(frequency, through[:, None, None] * [[0, 1], [1, 0]])

    short = network(frequency, np.tile(-np.eye(2), (80, 1, 1)))
    with pytest.raises(cardsmith.InputError, match="TRL has no solution"):
        cardsmith.Deembedding(thru=line(0), reflect=short, lines=[(line(1e-3), 1e-3)])
