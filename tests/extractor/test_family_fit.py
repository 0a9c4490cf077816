"""The joint fit, on problems whose laws are known."""

import itertools
import os
from dataclasses import dataclass

import numpy as np
import pytest

import cardsmith
from cardsmith.common.processes import cores, on_all_cores
from cardsmith.extractor.family.basis import Freedom
from cardsmith.extractor.family.fitter import fit_laws
from cardsmith.extractor.family.joint_fit import JointFit, Locals
from cardsmith.extractor.family.leaving_out import groups_to_leave_out, next_points
from cardsmith.extractor.family.problem import Problem, Quantity
from cardsmith.models.family.laws import Law
from cardsmith.models.family.region import Axis, Region
from family_support import line
from support import rms

AXES = Axis("a", 1, 4, offset=0.0), Axis("b", 1, 9, offset=0.0)
POINTS = [{"a": a, "b": b} for a, b in itertools.product((1, 2, 3, 4), (1, 3, 9))]
REGION = Region.around(AXES, POINTS)


@dataclass
class Logarithms:
    target: np.ndarray

    def residual(self, values):
        return np.log(values / self.target)

    def linearised(self, values):
        return self.residual(values), np.diag(1 / values)


def truth(a, b):
    return np.array([2 * a**1.5 / b, 3 * b ** (0.5 + 0.1 * np.log(a))])


def problem(factors=None):
    scatter = np.exp(np.random.default_rng(0).normal(0, 1e-3, (len(POINTS), 2)))
    values = (
        np.array([truth(**p) * (factors or {}).get(k, 1) for k, p in enumerate(POINTS)]) * scatter
    )
    quantities = [Quantity(name, Law("exponential", {}), "ab") for name in "xy"]
    return Problem(REGION, POINTS, quantities, list(map(Logarithms, values)), 1.3 * values, 0.02)


@pytest.mark.parametrize("factors", [{}, {4: 1.2}, {0: 30.0}, {4: 0.5, 7: 2.0}])
def test_the_laws_are_found_and_the_strangers_named(factors):
    found = fit_laws(problem(factors))
    assert found.strangers == list(factors)
    for member in found.predicted:
        assert found.predicted[member] == pytest.approx(truth(**POINTS[member]), rel=0.02)
    assert found.laws["x"].terms["a"] == pytest.approx(1.5 * np.log(2), rel=5e-3)


def test_a_prediction_owes_nothing_to_the_member_itself():
    """The member is off by too little to be set aside."""
    plain, moved = (fit_laws(problem(factors)) for factors in ({}, {4: 1.012}))
    assert moved.strangers == []
    assert moved.predicted[4] == pytest.approx(plain.predicted[4], rel=1e-3)


def test_the_estimate_of_leaving_one_out_equals_a_refit():
    local, everyone = Locals(problem({5: 1.1})), np.arange(len(POINTS))
    fit = JointFit(local, Freedom(0.1, 0.02), everyone, 1e-4, np.zeros((2, 3)))
    near = local.quadratics(local.of_values(local.problem.starts), everyone)
    refits = [fit.local(fit.without([k]).solve_quadratic(near))[[k]] for k in everyone]
    costs = [local.costs(row, [k])[0] for k, row in enumerate(refits)]
    assert fit.influence(near).cost == pytest.approx(costs, rel=1e-4)


def test_whole_levels_are_left_out_and_the_corners_stay():
    groups = [group.tolist() for group in groups_to_leave_out(REGION.coordinates(POINTS))]
    assert groups[:2] == [[3, 4, 5], [6, 7, 8]] and sorted(groups[2:]) == [[1], [10]]


def test_the_next_member_goes_where_the_gap_and_the_error_are():
    points = [{"a": a} for a in (1, 2, 3, 6, 7, 10)]
    region = Region((Axis("a", 1, 10),))
    for errors, best in (([1, 1, 5, 5, 1, 1], 4.5), ([1, 1, 1, 1, 5, 5], 8.5)):
        assert next_points(region, points, np.array(errors))[0]["a"] == pytest.approx(best, abs=0.3)


def test_long_lines_scale_with_their_true_length_and_need_no_delays():
    frequency = np.linspace(2e8, 60e9, 100)
    members = [(line(x, frequency), {"length": x}) for x in (3e-4, 1e-3, 2e-3, 4e-3)]
    family = cardsmith.fit_lumped(members, family=True)
    assert family.region.axes[0].offset == pytest.approx(-50e-6, rel=0.1)
    assert not any(one.kind == "line" for one in family.base.topology.elements)
    assert rms(family.at(length="3m")(frequency) - line(3e-3, frequency).s) < 0.005


@pytest.mark.skipif(cores() < 2, reason="needs two cores")
def test_the_members_work_goes_to_other_processes_and_comes_back_in_order(monkeypatch, caplog):
    monkeypatch.delenv("OMP_NUM_THREADS")
    caplog.set_level("INFO", "cardsmith.progress")
    found = on_all_cores(lambda k: (k * k, os.getpid()), range(6), "squaring")
    assert [square for square, _ in found] == [0, 1, 4, 9, 16, 25]
    assert os.getpid() not in {process for _, process in found}
    assert caplog.records[-1].share == 1
