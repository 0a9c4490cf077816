"""The noise inputs of a macromodel, against I - S S^H and a dense eigensolver."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.linalg import LinAlgError

from cardsmith.common.errors import ExtractionError
from cardsmith.models.rational import thermal_noise
from cardsmith.models.rational.spectral_zeros import spectral_zeros
from extreme_support import capacitor, channel, crystal
from support import random_model, rational


def twins():
    """Three like ports with no coupling, so that every zero is triple."""
    one = random_model(3, 1, 0.95)
    return rational(one.poles, one.residues * np.eye(3), one.constant * np.eye(3))


def deficient():
    """Residues of rank three, which the circuit realises with four states each."""
    three, into = random_model(4, 3, 0.9), np.linalg.qr(np.vander([1.0, 2, 3, 5], 3))[0]
    return rational(three.poles, into @ three.residues @ into.T, into @ three.constant @ into.T)


MODELS = {
    "series capacitor": lambda: capacitor("series", 1e-2, 11),
    "shunt capacitor": lambda: capacitor("shunt"),
    "crystal": crystal,
    "triple zeros": twins,
    "deficient residues": deficient,
    "channel": lambda: channel(150, 2),
    "one-way channel": lambda: channel(40, 4, reciprocal=False),
}


def relative_miss(model):
    inputs, (a, _, c, _) = thermal_noise.noise_inputs(model), model.state_space()
    frequency = model.band[1] * np.geomspace(1e-8, 0.9, 12)
    states = [
        np.linalg.solve(2j * np.pi * f * np.eye(len(a)) - a, inputs.states) for f in frequency
    ]
    g, s = c @ np.array(states) + inputs.waves, model(frequency)
    wanted = np.eye(model.ports) - s @ s.conj().mT
    sizes = [np.linalg.norm(x, axis=(1, 2)) for x in (g @ g.conj().mT - wanted, wanted)]
    return (sizes[0] / sizes[1]).max()


def refuse(*_):
    raise LinAlgError


@pytest.mark.parametrize("name", MODELS)
def test_the_zeros_alone_give_the_factor(name, monkeypatch):
    monkeypatch.setattr(thermal_noise, "_from_schur_form", refuse)
    assert relative_miss(MODELS[name]()) < 1e-3


@pytest.mark.parametrize("name", MODELS)
def test_the_certificates_eigenvalues_are_start_enough(name, monkeypatch):
    from_zeros = thermal_noise._from_zeros
    monkeypatch.setattr(thermal_noise, "_from_schur_form", refuse)
    monkeypatch.setattr(
        thermal_noise,
        "_from_zeros",
        lambda model, kept, near=None: refuse() if near is None else from_zeros(model, kept, near),
    )
    assert relative_miss(MODELS[name]()) < 1e-3


def test_the_schur_form_stands_in(monkeypatch):
    monkeypatch.setattr(thermal_noise, "_from_zeros", refuse)
    assert relative_miss(random_model(1, 3, 0.99)) < 1e-9


def test_a_model_with_gain_has_no_factor():
    with pytest.raises(ExtractionError, match="could not be factored"):
        thermal_noise.noise_inputs(replace(random_model(1, 2, 1.05), passive=True))


@pytest.mark.parametrize("peak", [0.9, 1.2])
def test_the_zeros_are_the_eigenvalues_of_the_hamiltonian(peak):
    model = random_model(5, 3, peak)
    a, b, c, d = model.state_space()
    r, q = (np.linalg.inv(x - np.eye(3)) for x in (d.T @ d, d @ d.T))
    loop = a - b @ r @ d.T @ c
    squares = np.linalg.eigvals(np.block([[loop, -b @ r @ b.T], [c.T @ q @ c, -loop.T]])) ** 2
    distance = np.abs(spectral_zeros(model)[:, None] ** 2 - squares)
    assert max(distance.min(axis=0).max(), distance.min(axis=1).max()) < 1e-9
