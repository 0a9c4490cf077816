"""What LNAs and oscillators need of a macromodel: noise, losses, DC."""

import re
from dataclasses import replace

import numpy as np
import pytest

import cardsmith
from cardsmith.extractor.macromodel.rank import with_least_rank
from cardsmith.extractor.passivity.splitting import gain_above
from cardsmith.publishing.steps import emit
from support import coil, line, network, ngspice, nodal, random_ladder, rational, rms, with_noise

FREQUENCY = np.linspace(1e8, 2e10, 200)
K = 1.380649e-23


def noise_at(netlist, node, celsius):
    deck = f"{netlist}\nvs s 0 dc 0 ac 1\nrs s 1 30 noisy=0\nrl 2 0 80 noisy=0\n.temp {celsius}"
    return (
        ngspice(deck, [f"noise v({node}) vs lin 9 1g 17g", "setplot noise1"], "onoise_spectrum")[1]
        ** 2
    )


@pytest.mark.parametrize("node", ["1", "2", "1,2"])
@pytest.mark.parametrize("z0", [(50.0, 50.0), (25.0, 75.0)])
def test_the_noise_is_that_of_the_real_resistors(node, z0):
    model = cardsmith.fit(coil(FREQUENCY, z0))
    real = "r1 1 m 2\nl1 m 2 2n\nc1 1 0 0.2p\nc2 2 0 0.3p\nr2 2 0 10k"
    ours = emit(model, "dut").spice + "x1 1 2 0 dut"
    np.testing.assert_allclose(noise_at(ours, node, 85), noise_at(real, node, 85), rtol=5e-3)


def test_a_lossless_part_is_quiet_and_no_noise_is_lean(cli, coil_file, tmp_path):
    model = cardsmith.fit(random_ladder(FREQUENCY, 2, 1, loss=0))
    assert noise_at(emit(model, "dut").spice + "x1 1 2 0 dut", "2", 27).max() < 1e-3 * K * 300 * 50
    assert cli("fit", coil_file, "-o", tmp_path, "--no-noise").status == 0
    quiet = cardsmith.load(tmp_path / "coil.json")
    resistors = re.findall(r"(?m)^R.* (\S+)$", (tmp_path / "coil.cir").read_text())
    assert not quiet.noisy and set(resistors) == {"1e+15"}
    lean, noisy = (
        emit(replace(quiet, noise=x), "a").spice.split(".subckt")[1] for x in (False, True)
    )
    assert len(lean) < 0.8 * len(noisy)


def test_the_bench_sees_wrong_noise(coil_files):
    text = coil_files.spice.read_text()
    coil_files.spice.write_text(
        re.sub(r"(?m)^(Rn2 .* )(\S+)$", lambda found: f"{found[1]}{1.1 * float(found[2])}", text)
    )
    assert [c.name for c in cardsmith.verify(coil_files, veriloga="skip").failures] == [
        "thermal noise"
    ]


@pytest.mark.parametrize("ohms", [0.05, 1.0])
def test_an_inductor_keeps_its_losses(ohms):
    frequency = np.linspace(5e7, 2e10, 400)

    def series(s):
        return ohms * np.sqrt(1 + s / 4e9) + s * 1e-9

    shunts = [(k, 0, lambda s: 1 / (300 + 1 / (s * 4e-14))) for k in (1, 2)]
    data = network(
        frequency, nodal(frequency, [(1, 2, lambda s: 1 / series(s)), *shunts], (50.0, 50.0))
    )
    found = -1 / cardsmith.fit(data).to_network(frequency[:150]).y[:, 1, 0]
    true = series(2j * np.pi * frequency[:150])
    np.testing.assert_allclose(found.real, true.real, rtol=0.01)
    np.testing.assert_allclose(found.imag, true.imag, rtol=0.01)


def capacitor(leak):
    branches = [(1, 2, lambda s: leak + 1 / (0.5 + s * 2e-11 + 1 / (s * 1e-12)))]
    branches += [(k, 0, lambda s: s * 2e-14) for k in (1, 2)]
    return with_noise(network(FREQUENCY, nodal(FREQUENCY, branches, (50.0, 50.0))), 1e-4)


def test_a_capacitor_does_not_leak_unless_its_data_does():
    assert abs(cardsmith.fit(capacitor(0))(0.0)[1, 0]) < 1e-8
    assert cardsmith.fit(capacitor(1e-3))(0.0)[1, 0].real == pytest.approx(100 / 1100, rel=0.02)


def test_stated_opens_and_shorts():
    data = with_noise(line(FREQUENCY, 3e-11), 1e-3)
    joined = cardsmith.fit(data, dc_short=[(1, 2)], dc_open=[(1, 2)])
    np.testing.assert_allclose(joined(0.0), [[0, 1], [1, 0]], atol=1e-7)
    assert joined.passive and joined.rms_error < 3e-3
    insulated = cardsmith.fit(with_noise(coil(FREQUENCY), 1e-3), dc_open=[(1, 2)])(0.0).real
    np.testing.assert_allclose(insulated.sum(axis=1), 1, atol=1e-7)
    assert insulated[0, 0] == pytest.approx(2 / 102, abs=3e-3)
    for options in ({"dc_open": [1], "dc_short": [(1, 0)]}, {"dc_open": [3]}, {"dc_short": [(1,)]}):
        with pytest.raises(cardsmith.InputError, match="DC"):
            cardsmith.fit(data, **options)


def test_the_data_check_finds_each_fault():
    data = line(FREQUENCY, 1e-10)
    clean = cardsmith.check_data(data)
    assert clean.floor < 1e-3 and not clean.active_share and not clean.asymmetry
    assert cardsmith.check_data(with_noise(data, 3e-3)).noise == pytest.approx(3e-3, rel=0.15)
    early = data.s + 0.02 * np.exp(2j * np.pi * FREQUENCY * 7e-10)[:, None, None]
    assert cardsmith.check_data(network(FREQUENCY, early)).non_causal == pytest.approx(
        0.02, rel=0.05
    )
    assert cardsmith.check_data(
        network(FREQUENCY, np.full((200, 1, 1), 1.02))
    ).floor == pytest.approx(0.02)
    assert str(clean).startswith("good: it is passive and smooth. ")
    assert str(cardsmith.check_data(with_noise(data, 3e-3))).startswith("fair: it ")
    assert "before its cause" in str(cardsmith.check_data(network(FREQUENCY, early)))
    assert "poor: it has gain at 100 %" in str(cardsmith.check_data(network(FREQUENCY, 2 * data.s)))
    assert "too coarse" in str(cardsmith.check_data(line(FREQUENCY, 4e-9)))


def test_a_residue_of_rank_one_takes_one_section():
    vector = np.array([1, 2j, -1, 0.5]) / 10
    residue = 0.1 * np.outer(vector, vector) + 1e-9 * np.eye(4)
    full = rational([-0.1 + 1j], [residue], np.zeros((4, 4)))
    lean, omega = with_least_rank(full, 1e-6), np.linspace(0, 2, 9)
    assert (len(full.modes), len(lean.modes)) == (4, 1)
    a, b, c, d = lean.state_space()
    realised = [c @ np.linalg.solve(1j * w * np.eye(2) - a, b) + d for w in omega]
    assert rms(realised - full.evaluate(1j * omega)) < 1e-7


@pytest.mark.parametrize("ports", [2, 5])
def test_clipping_against_the_svd(ports):
    s = np.random.default_rng(ports).normal(size=(300, ports, 2 * ports)).view(complex) / 2
    s[0] = 2 * np.eye(ports)
    left, gains, right = np.linalg.svd(s)
    np.testing.assert_allclose(
        gain_above(s, np.ones(300)), left * (gains - 1).clip(0)[:, None] @ right, atol=1e-12
    )


def test_a_noisy_module_with_two_real_poles_compiles_rightly(tmp_path):
    """OpenVAF treats a node that carries only noise apart, and got this one wrong."""
    model = cardsmith.fit(random_ladder(np.linspace(1e8, 5e9, 60), 1, 48))
    assert cardsmith.verify(cardsmith.write(model, tmp_path, "ladder"), strict=True).passed


@pytest.mark.parametrize("order", [[0, 1, 2], [2, 1, 0]], ids=["pairs first", "real pole first"])
def test_a_noisy_module_compiles_rightly_whatever_the_order_of_its_poles(order, tmp_path):
    poles = 1e10 * np.array([-0.06389 + 3.22635j, -1.84554 + 5.01571j, -2.28365])
    residues = 0.9e10 * np.array([0.08876 + 0.00954j, 2.05314 + 4.68432j, 7.72561])
    model = replace(rational(poles[order], residues[order], -0.9, (1e8, 5e9)), passive=True)
    assert cardsmith.verify(cardsmith.write(model, tmp_path, "ladder")).passed
