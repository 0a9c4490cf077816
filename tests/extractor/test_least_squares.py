"""The linear fit and the steps that move poles, against refitting and finite differences."""

from dataclasses import replace

import numpy as np
import pytest

from cardsmith.extractor.macromodel.frequency.relocation import (
    moved,
    pole_equations,
    polished,
    relocate,
)
from cardsmith.extractor.macromodel.frequency.residues import PoleFit, Samples
from support import random_model

OMEGA = np.linspace(0.01, 1, 150)
POLES = np.array([-0.1 + 0.3j, -0.5, -0.2 + 0.8j])
both = pytest.mark.parametrize("skewed", [False, True], ids=["plain", "skewed"])


def samples_of(model, skewed):
    values = model(OMEGA / (2 * np.pi)).reshape(150, -1)
    weights = np.geomspace(10, 0.01, 150) if skewed else np.full(150, 150**-0.5)
    skew = 0.9 * np.exp(7j * OMEGA) if skewed else None
    return Samples(OMEGA, values, weights, slice(0, 150), np.arange(150), skew)


@both
def test_vector_fitting_alone_finds_known_poles(skewed):
    model = random_model(3, 2, 0.9)
    start = np.append(np.linspace(0.2, 1, 4) * (-0.01 + 1j), -1)
    fit = PoleFit([samples_of(model, skewed)], start, 1e-12)
    for _ in range(12):
        fit = relocate(fit)
    np.testing.assert_allclose(np.sort(fit.poles), np.sort(model.poles), rtol=1e-6)


@both
def test_the_gradient_of_the_poles_against_finite_differences(skewed):
    fit = PoleFit([samples_of(random_model(5, 2, 0.9), skewed)], POLES, 1e-3)
    costs = [[fit.with_poles(moved(POLES, h * e)).cost for h in (-1e-6, 1e-6)] for e in np.eye(5)]
    numeric = np.diff(costs)[:, 0] / 4e-6
    np.testing.assert_allclose(pole_equations(fit).gradient, numeric, rtol=1e-5)
    assert polished(fit).cost < 0.9 * fit.cost


@both
def test_removal_costs_against_refitting(skewed):
    fit = PoleFit([samples_of(random_model(5, 2, 0.9), skewed)], POLES, 1e-3)
    refitted = [fit.with_poles(np.delete(POLES, k)).cost - fit.cost for k in range(3)]
    np.testing.assert_allclose(fit.removal_costs, refitted, rtol=1e-7)


@both
@pytest.mark.parametrize("share", [0.5, 1.0])
def test_unseen_values_against_refitting_without_the_sample(skewed, share):
    samples = samples_of(random_model(5, 2, 0.9), skewed)
    unseen = PoleFit([samples], POLES, 1e-3).parts[0].unseen(np.full(150, share))
    for k in (1, 40, 148):
        weights = samples.weights * np.where(np.arange(150) == k, np.sqrt(1 - share), 1)
        refit = PoleFit([replace(samples, weights=weights)], POLES, 1e-3)
        np.testing.assert_allclose(unseen[k], refit.basis.values[k] @ refit.parts[0].coefficients)
