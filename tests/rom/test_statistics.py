"""The Fréchet distance, against closed forms and against its definition in the whole space."""

import numpy as np
import pytest
from scipy.linalg import sqrtm

import vmspod
from vmspod.rom.measures import frechet_distance
from vmspod.rom.projection import Target


def circle(radius, phase=0.0, count=60):
    angles = phase + np.linspace(0, 6 * np.pi, count, endpoint=False)
    return radius * np.column_stack([np.cos(angles), np.sin(angles)])


@pytest.mark.parametrize(
    ("rom", "expected"),
    [
        (circle(2, phase=1, count=90), 0),
        (circle(0), 2),
        (circle(3), 1),
        (circle(2) + np.array([3, 4]), 5),
    ],
)
def test_the_distance_sees_the_mean_and_the_amplitude_but_no_phase(rom, expected):
    times = np.arange(90.0)
    distance = frechet_distance(Target(circle(2), np.zeros(60)), times[:60], rom, times[: len(rom)])
    assert distance == pytest.approx(expected, abs=1e-7)


def by_definition(run, reference):
    """error_statistics and energy_ratio of rows in orthonormal coordinates."""
    own, other = np.cov(run.T, bias=True), np.cov(reference.T, bias=True)
    root = sqrtm(own + 1e-14 * np.eye(len(own))).real
    overlap = np.sqrt(np.linalg.eigvalsh(root @ other @ root).clip(0)).sum()
    shift = run.mean(axis=0) - reference.mean(axis=0)
    square = shift @ shift + own.trace() + other.trace() - 2 * overlap
    return np.sqrt(square / other.trace()), own.trace() / other.trace()


@pytest.mark.parametrize(("inner_product", "center"), [("l2", True), ("h1", False)])
def test_the_columns_are_those_of_the_whole_fields(inner_product, center):
    problem = vmspod.Problem(
        mesh={"box": [[0], [1]], "cells": [20]},
        parameters={"eps": 0.02},
        convection=[1],
        forcing="sin(9*t)*exp(-30*(x - t/3)^2) + t*x",
        end_time=2,
    )
    dns = vmspod.simulate(problem, dt=0.01, snapshot_every=1, degree=1)
    basis = vmspod.pod([dns], inner_product=inner_product, center=center, train={"until": 1.2})
    run = vmspod.project(problem, basis, r=3).solve()
    found = vmspod.compare(run, dns, "halves")

    factor = np.linalg.cholesky(dns.space.mass.toarray())
    own, other = (np.array([*each.states(range(201))]) @ factor for each in (run, dns))
    for suffix, times in (("", slice(None)), ("_test", slice(121, None))):
        columns = found[f"error_statistics{suffix}"], found[f"energy_ratio{suffix}"]
        assert columns == pytest.approx(by_definition(own[times], other[times]), rel=1e-3)
        assert 0 < found[f"statistics_floor{suffix}"] < columns[0]
    halves, _ = by_definition(other[:121], other[121:])
    assert found["statistics_halves"] == pytest.approx(halves, rel=1e-3)
