"""Ports, pairs and eyes, against scikit-rf and closed forms."""

from itertools import permutations

import numpy as np
import pytest
import skrf

import cardsmith
from cardsmith.common.port_options import PortOptions
from cardsmith.measurements.analysis.channel.eye import Eye, best_emphasis, prbs7
from cardsmith.measurements.analysis.channel.links import Link, links
from cardsmith.measurements.analysis.channel.ports import with_ports
from cardsmith.measurements.types.sparameters import SParameters
from channel_support import SWEEP, coupled_pair
from support import line, network, random_ladder


def test_terminated_ports_are_those_of_scikit_rf():
    whole = random_ladder(np.linspace(1e8, 5e9, 20), 5, seed=3)
    data = SParameters.from_network(whole)
    found = with_ports(data, [4, 1], {"2": "short", "rest": 75.0, "5": "open"})
    for port, gamma in ((4, 1), (2, (75 - data.z0[2]) / (75 + data.z0[2])), (1, -1)):
        load = network(whole.f, np.full((20, 1, 1), gamma + 0j), data.z0[port])
        whole = skrf.network.connect(whole, port, load, 0)
    np.testing.assert_allclose(found.s, whole.s[:, ::-1, ::-1], atol=1e-12)
    assert "the data's 4, 1. Port 2 of the data is shorted. Port 3" in found.notices[-1]


def test_a_line_that_floats_at_dc_does_not_disturb_the_others():
    data = SParameters.from_network(coupled_pair(loss=0))
    found = with_ports(data, [1, 2], {"rest": "open"})
    np.testing.assert_allclose(found.s[0], [[0, 1], [1, 0]], atol=1e-9)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"ports": [1, 1]}, "different ports"),
        ({"ports": [0, 1]}, "counted from 1"),
        ({"ports": "12"}, "different ports"),
        ({"terminate": "open"}, "give both"),
        ({"ports": [1], "terminate": {1: "open"}}, "no port that is left out"),
        ({"ports": [1], "terminate": "opne"}, "a load is"),
        ({"ports": [1], "terminate": -5}, "a load is"),
        ({"pairs": [(1, 3)]}, "far end"),
        ({"pairs": [(1, 3), (3, 4)]}, "two others"),
        ({"bit_rate": 0}, "positive"),
    ],
)
def test_bad_options(given, message):
    with pytest.raises(cardsmith.InputError, match=message):
        PortOptions(**given).port_options()


@pytest.mark.parametrize("delay", [1.5e-10, 1e-9])
def test_a_pair_is_recognised_in_any_order_of_its_ports(delay):
    pair = coupled_pair(delay)
    for order in map(list, permutations(range(4))):
        (link,) = links(SParameters(SWEEP, pair.s[:, order][:, :, order], np.full(4, 50.0)))
        near, far = ([order[k] for k in end] for end in (link.near, link.far))
        assert {frozenset(near), frozenset(far)} == {frozenset([0, 2]), frozenset([1, 3])}
        assert [k // 2 for k in near] == [k // 2 for k in far]


def test_uncoupled_lines_are_no_pair():
    s = np.kron(np.eye(2), line(SWEEP, 1e-9).s)
    assert links(SParameters(SWEEP, s, np.full(4, 50.0))) == [Link((0,), (1,)), Link((2,), (3,))]


def test_mixed_modes_are_those_of_scikit_rf():
    whole = network(SWEEP[:5], np.random.default_rng(0).normal(size=(5, 4, 8)).view(complex) / 9)
    found = Link((0, 1), (2, 3)).of(whole.s)
    whole.se2gmm(p=2)
    np.testing.assert_allclose(found, whole.s, atol=1e-12)


def test_the_eye_of_a_pulse_with_one_echo():
    pulse = np.repeat([0, 0, 0.6, 0.2, 0], 8)
    assert Eye.of(pulse, 8, 0).height == pytest.approx(0.4)
    assert Eye.of(-pulse, 8, 0).height == pytest.approx(0.4)
    # The second tap cancels the echo, and leaves its own echo of 0.05.
    assert Eye.of(pulse, 8, 0.25).height == pytest.approx(0.45 - 0.05)
    assert best_emphasis(np.repeat(0.5 * 0.5 ** np.arange(12), 8), 8) == pytest.approx(
        1 / 3, abs=0.04
    )


def test_prbs7_holds_every_word_but_one():
    bits = prbs7() * 2
    assert len({bits[k : k + 7] for k in range(127)}) == 127
