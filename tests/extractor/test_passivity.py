import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import minimize

import cardsmith
from cardsmith.extractor.numerics.basis import fractions, stacked
from cardsmith.extractor.passivity.displacement import displace_eigenvalues, gramian_factor
from cardsmith.extractor.passivity.enforcement import Enforcement
from cardsmith.extractor.passivity.hamiltonian import (
    crossing_frequencies,
    violation_bands,
)
from cardsmith.extractor.passivity.margin import Margin
from cardsmith.models.rational import spectral_zeros as zeros_module
from cardsmith.models.rational.pencil import dense_eigenvalues
from cardsmith.models.rational.spectral_zeros import spectral_zeros
from support import dense_gain, network, random_model, rational, rms

TURN = 2 * np.pi
OMEGA = np.linspace(0, 1, 200)
models = st.builds(
    random_model, st.integers(0, 9999), st.integers(1, 4), st.floats(1.001, 1.3), st.booleans()
)


def resonance(peak, damping=0.05):
    """peak * 2 d s / (s^2 + 2 d s + 1)"""
    pole = -damping + 1j * np.sqrt(1 - damping**2)
    return rational([pole], [peak * 2 * damping * pole / (2j * pole.imag)], 0.0)


def in_band_metric(model):
    design = stacked(fractions(OMEGA, model.poles)) / np.sqrt(len(OMEGA))
    return np.linalg.qr(np.vstack([design, 1e-5 * np.eye(design.shape[1])]), mode="r")


@pytest.mark.parametrize("excess", [0.2, 1.4e-6, 1e-10])
@pytest.mark.parametrize("damping", [0.3, 1e-4])
def test_band_edges_against_the_closed_form(excess, damping):
    (band,) = violation_bands(resonance(1 + excess, damping))
    half = damping * np.sqrt(excess * (2 + excess))
    assert TURN * (band.high - band.low) == pytest.approx(2 * half, rel=0.02)
    assert TURN**2 * band.high * band.low == pytest.approx(1, rel=1e-6)
    assert band.peak_gain - 1 == pytest.approx(excess, rel=0.01)
    assert not violation_bands(resonance(1 - excess, damping))


def test_gain_at_dc_and_at_infinity():
    (low,) = violation_bands(rational([-1.0], [1.25], 0.0))
    assert (low.low, low.high) == pytest.approx((0, 0.75 / TURN))
    (high,) = violation_bands(rational([-1.0], [-1.25], 1.25))
    assert (high.low, high.high) == pytest.approx((4 / 3 / TURN, np.inf))
    assert violation_bands(rational([], [], 1.1))[0][:2] == (0, np.inf)


@pytest.mark.parametrize("constant", [1.0, 1 - 1e-13, 1 - 1e-7])
def test_a_constant_at_the_unit_bound(constant):
    assert not violation_bands(rational([-1.0], [-0.5], constant))
    model = rational([-1.0, -0.01 + 0.5j], [-0.5, 0.006], constant)
    frequency, gain = dense_gain(model)
    band = violation_bands(model)[0]
    inside = frequency[(gain > 1) & (frequency < 0.15)]
    assert (band.low, band.high) == pytest.approx((inside[0], inside[-1]), rel=2e-3)


def test_a_lossless_port_hides_nothing():
    assert not violation_bands(rational([-1.0], [-2.0], 1.0))
    bump = resonance(1.01, 1e-3)
    residues = [np.diag([-2.0, 0]), np.diag([0, bump.residues[0, 0, 0]])]
    (band,) = violation_bands(rational([-1.0, bump.poles[0]], residues, np.diag([1.0, 0])))
    assert band.peak_gain == pytest.approx(1.01)
    assert TURN * (band.high - band.low) == pytest.approx(2e-3 * np.sqrt(1.01**2 - 1), rel=1e-3)


@given(models)
def test_bands_against_dense_sampling(model):
    frequency, gain = dense_gain(model)
    covered = np.zeros(len(frequency), bool)
    for band in violation_bands(model):
        covered |= (frequency >= band.low) & (frequency <= band.high)
    assert np.array_equal(covered, gain > 1)


@given(models)
def test_crossings_against_the_papers_matrix(model):
    a, b, c, d = model.state_space()
    r, s = (np.linalg.inv(m - np.eye(len(d))) for m in (d.T @ d, d @ d.T))
    corner = a - b @ r @ d.T @ c
    values = np.linalg.eigvals(np.block([[corner, -b @ r @ b.T], [c.T @ s @ c, -corner.T]]))
    imaginary = values.imag[(np.abs(values.real) < 1e-9) & (values.imag > 0)]
    ours = TURN * crossing_frequencies(model)
    assert len(imaginary)
    assert all(np.abs(ours / omega - 1).min() < 1e-6 for omega in imaginary)


@given(models)
def test_the_iteration_finds_the_eigenvalues_of_the_dense_solver(model):
    found, dense = spectral_zeros(model) ** 2, dense_eigenvalues(model) ** 2
    assert max(np.abs(found / square - 1).min() for square in dense) < 1e-6


def test_a_missing_zero_is_noticed(monkeypatch):
    model, complete = random_model(1, 2, 1.1), zeros_module._zeros

    def one_twice(*arguments):
        zeros, converged = complete(*arguments)
        return np.append(zeros[1:], zeros[1]), converged

    expected = violation_bands(model)
    monkeypatch.setattr(zeros_module, "_zeros", one_twice)
    with pytest.raises(np.linalg.LinAlgError):
        spectral_zeros(model)
    np.testing.assert_allclose(violation_bands(model), expected, rtol=1e-5)


def test_crossings_nine_decades_below_the_fastest_pole():
    bump = resonance(1 + 1e-5, 1e-2)
    poles, residues = [1e-8 * bump.poles[0], -10.0], [1e-8 * bump.residues[0, 0, 0], 1e-12]
    half = 1e-2 * np.sqrt(1e-5 * (2 + 1e-5))
    crossings = TURN * crossing_frequencies(rational(poles, residues, 0.0)) / 1e-8
    np.testing.assert_allclose(crossings - 1, [-half, half], rtol=0.01)


@given(models)
def test_enforcement_beats_scaling(model):
    passive = Enforcement(model, [in_band_metric(model)], Margin(1e-6)).certified()
    original = model(OMEGA / TURN)
    scaled = original / dense_gain(model)[1].max()
    assert dense_gain(passive)[1].max() < 1
    assert passive.reciprocal == model.reciprocal
    assert rms(passive(OMEGA / TURN) - original) <= rms(scaled - original) + 2e-6


@pytest.mark.parametrize("seed", range(4))
def test_enforcement_against_a_general_optimiser(seed):
    model = random_model(seed, 1, 1.2)
    metric = in_band_metric(model)
    grid = np.concatenate([np.linspace(0, 2, 500), np.geomspace(2, 1e3, 50)])
    start, moves = model(grid / TURN)[:, 0, 0], fractions(grid, model.poles) @ np.linalg.inv(metric)
    bound = {"type": "ineq", "fun": lambda y: 1 - np.abs(start + moves @ y) ** 2}
    bound["jac"] = lambda y: -2 * ((start + moves @ y).conj()[:, None] * moves).real
    best = minimize(
        lambda y: y @ y, np.zeros(10), jac=lambda y: 2 * y, constraints=bound, tol=1e-14
    )
    passive = Enforcement(model, [metric], Margin(1e-7)).certified()
    assert rms(passive(OMEGA / TURN) - model(OMEGA / TURN)) == pytest.approx(best.fun**0.5, 0.03)


def test_certification_repairs_what_sampling_missed():
    model = resonance(1.01)
    enforcement = Enforcement(resonance(0.9), [in_band_metric(model)], Margin(1e-6))
    enforcement.result = model
    enforcement._coefficients = [x * 1.01 / 0.9 for x in enforcement._coefficients]
    assert 0.99 < dense_gain(enforcement.certified())[1].max() < 1


def test_the_gramian_norm_is_the_energy_of_the_response():
    poles, x = np.array([-0.2 + 1j, -0.7]), np.array([0.3, -1.0, 0.8])
    angle = (np.arange(20000) + 0.5) * np.pi / 40000
    power = np.abs(fractions(np.tan(angle), poles)[:, :-1] @ x) ** 2 / np.cos(angle) ** 2
    assert np.sum((gramian_factor(poles) @ x) ** 2) == pytest.approx(power.mean() / 2, rel=1e-6)


@settings(max_examples=20)
@given(models)
def test_eigenvalue_displacement_ends_passive_and_close(model):
    passive = displace_eigenvalues(model)
    frequency, gain = dense_gain(model)
    assert dense_gain(passive)[1].max() <= 1
    assert np.abs(passive(frequency) - model(frequency)).max() < 4 * (gain.max() - 1)
    if np.linalg.norm(model.constant, 2) < 0.99:
        np.testing.assert_allclose(passive.constant, model.constant, atol=1e-15)


def test_eigenvalue_displacement_is_selectable(coil_data):
    data = network(coil_data.f, 1.003 * coil_data.s)
    paper, default = (
        cardsmith.fit(data, order=3, enforcement=e) for e in ("hamiltonian", "in-band")
    )
    assert dense_gain(paper)[1].max() <= 1
    assert default.rms_error < paper.rms_error < 5e-3
