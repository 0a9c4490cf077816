"""What saves time in checking and writing gives what the long way does."""

import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from scipy.interpolate import CubicSpline, PchipInterpolator

import cardsmith
from bench_support import HOSTS, loaded
from cardsmith.ngspice_tests.bench import Bench, Noise
from cardsmith.ngspice_tests.benches.interpolation import monotone, spline
from cardsmith.ngspice_tests.benches.scattering import grounded, measure_scattering, terminations
from cardsmith.publishing.steps import emit
from support import random_model, rational


@pytest.mark.parametrize("count", [2, 3, 4, 5, 200])
def test_the_interpolants_are_those_of_scipy(count):
    rng = np.random.default_rng(count)
    x, y = np.cumsum(10 ** rng.uniform(-2, 0, count)), rng.normal(size=(count, 30)).round(1)
    at = np.append(np.linspace(x[0] - 0.01, x[-1] + 0.01, 500), x)
    np.testing.assert_allclose(monotone(x, y, at), PchipInterpolator(x, y)(at), atol=1e-9)
    if count != 3:
        np.testing.assert_allclose(spline(x, y, at), CubicSpline(x, y)(at), atol=1e-9)


def test_ports_that_are_shared_among_processes_keep_their_order():
    model, frequency = random_model(2, 5, 0.9), np.linspace(0, 0.3, 7)
    simulator = loaded(emit(model, "five"), "SPICE")
    _, s = measure_scattering(simulator, grounded(5), model.z0, frequency, processes=3)
    np.testing.assert_allclose(s, model(frequency), atol=1e-9)


@pytest.mark.parametrize("host", HOSTS)
def test_a_noise_sweep_gives_what_its_single_points_do(coil_model, host):
    frequency = np.array([1e6, 1e9, 2e9, 3e9, 4e9, 9e9, 11e9, 13e9, 2e10])
    analyses = [Noise("1", "p1", part) for part in (frequency, *frequency[:, None])]
    bench = Bench([grounded(2), *terminations(coil_model.z0)], analyses, ["p1"])
    swept, *singles = loaded(emit(coil_model, "coil"), host).run(bench)
    np.testing.assert_allclose(swept.volts, [one.volts[0] for one in singles], rtol=1e-9)


def test_remembered_eigenvalues_are_never_those_of_another_model():
    def resonance(peak):
        return rational([-1e-3 + 0.5j], [1e-3 * peak], 0.0)

    for peak in (1.1, 1.2, 1.1):
        (band,) = cardsmith.violation_bands(resonance(peak))
        assert 2 * np.pi * (band.high - band.low) == pytest.approx(
            2e-3 * np.sqrt(peak**2 - 1), rel=1e-3
        )
    assert cardsmith.violation_bands(replace(resonance(1.1), constant=[[-0.2]])) == []


def test_the_result_stands_in_the_header_as_if_it_had_been_rendered(
    cli, coil_file, tmp_path, few_benches
):
    (tmp_path / "own").mkdir()
    (tmp_path / "own/_unused.j2").write_text("")
    # The name wraps the title, and a coarse result takes several lines.
    command = ("fit", coil_file, "--name", "a_long_name_" * 5, "--order", "2", "-o")
    cli(*command, tmp_path / "spliced")
    cli("--templates", tmp_path / "own", *command, tmp_path / "rendered")
    for suffix in ("*.cir", "*.va"):
        spliced, rendered = (next((tmp_path / f).glob(suffix)) for f in ("spliced", "rendered"))
        assert spliced.read_text() == rendered.read_text() and "Result: " in spliced.read_text()


def test_a_fit_loads_neither_the_mosfet_nor_scipys_interpolation(coil_file, tmp_path):
    unwanted = {"scipy.interpolate", "scipy.signal", "cardsmith.models.ekv.model", "matplotlib"}
    code = "import sys, cardsmith.cli; cardsmith.cli.run(sys.argv[1:]); "
    code += f"print({unwanted} & set(sys.modules))"
    command = [sys.executable, "-c", code, "fit", coil_file, "-o", tmp_path]
    assert subprocess.check_output(command, text=True).endswith("checks passed\nset()\n")
