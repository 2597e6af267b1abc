"""Targets from a run's expansion in all modes are those that reading its snapshots gives."""

import pytest

import vmspod
from vmspod.api.reduction import Reduction
from vmspod.api.references import reference_of

SQUARE = {"mesh": {"box": [[0, 0], [1, 1]], "cells": [3, 3]}, "end_time": 1}
FRONT = {"convection": [0.8, 0.6], "exact": "tanh((x + y - t - 0.5)/0.5)"}
PROBLEMS = {
    "moving Dirichlet data": FRONT,
    "an offset": FRONT | {"exact": "300 + sin(x - t)*y"},
    "no error in the DNS": FRONT | {"exact": "1 + t*x*(1 - x) + y"},
    "a start that breaks the data": {
        "convection": [1, 0],
        "initial": "1 + x",
        "boundary": [{"part": "left", "dirichlet": "sin(5*t)"}],
    },
    "a flow": {
        "equation": "navier_stokes",
        "boundary": [{"dirichlet": ["16*y*(x*(1 - x))^2*sin(3*t)", 0]}],
    },
}


def runs_of(problem, values=(0.1,), **dns):
    problem = vmspod.Problem(**SQUARE | problem)
    return [vmspod.simulate(problem, {"eps": eps}, dt=0.01, **dns) for eps in values]


def expansion_of(basis, run):
    reduction = Reduction(basis, run.case, 1)
    return reduction._expansion(run, reduction.offset(run.values))


@pytest.mark.parametrize(
    "keys",
    [{}, {"inner_product": "l2", "center": False}, {"difference_quotients": True}],
    ids=["h1", "uncentred", "quotients"],
)
@pytest.mark.parametrize("name", PROBLEMS)
def test_it_gives_the_targets_of_the_snapshots(name, keys):
    runs = runs_of(PROBLEMS[name], [0.1, 0.3])
    basis = vmspod.pod(runs, **keys)
    run = runs[1]
    assert expansion_of(basis, run) is not None
    reduction = Reduction(basis, run.case, min(3, basis.rank))
    case = reduction.project(run.case, run)
    fast, errors = reduction.compared(case, run)
    plain, plain_errors = reference_of(
        run.case, run.space, run, reduction.modes, case.offset, (), None
    )

    close = {"rel": 1e-7, "abs": 1e-8 * plain.variation.max()}
    assert fast.reference.variation == pytest.approx(plain.variation, **close)
    assert fast.reference.dns_variances == pytest.approx(plain.dns_variances, **close)
    pairs = [(fast.reference.dns, plain.dns)]
    if plain.exact is not None:
        pairs.append((fast.reference.exact, plain.exact))
        assert errors == pytest.approx(plain_errors, rel=1e-12, abs=0)
    for found, true in pairs:
        assert found.coordinates == pytest.approx(true.coordinates, **close)
        distances = found.distances(true.coordinates)
        assert distances == pytest.approx(true.distances(true.coordinates), **close)


def test_it_is_not_used_where_the_modes_miss_a_part():
    (run,) = runs_of(FRONT)
    (other,) = runs_of(FRONT | {"convection": [0, 1]})
    (plain,) = runs_of(FRONT, method="plain")
    (buried,) = runs_of({"convection": [1, 0], "initial": "1e6 + x", "boundary": [{"flux": 0}]})
    assert expansion_of(vmspod.pod(run), run) is not None
    assert expansion_of(vmspod.pod(run), other) is None
    assert expansion_of(vmspod.pod(run, until=0.5), run) is None
    assert expansion_of(vmspod.pod(plain), plain) is None
    assert expansion_of(vmspod.pod(buried), buried) is None
