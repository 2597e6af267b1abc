"""The models that learn from the snapshots' motion: calibrated, opinf and dmd."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from tests.support import box
from vmspod import Problem, Snapshots, VmspodError, compare, load_model, pod, project, simulate
from vmspod.rom.models import MODELS
from vmspod.rom.models.learned import operators
from vmspod.rom.regression import factored, ridge_fit
from vmspod.rom.tuning import trials_for

RANDOM = np.random.default_rng(0)
EMBEDDING = np.linalg.qr(RANDOM.normal(size=(12, 4)))[0].T  # from 4 coordinates to 12 nodes
START = np.array([1.0, -0.5, 0.3, 0.8])
SKEW = np.triu(RANDOM.normal(size=(4, 4)), 1)
SKEW -= SKEW.T
SLOPE = 0.2 * RANDOM.normal(size=(4, 4))
QUADRATIC = RANDOM.normal(size=(4, 4, 4))
QUADRATIC = 0.2 * (QUADRATIC - QUADRATIC.transpose(1, 0, 2))  # which conserves energy
CONSTANT = np.array([0.3, 0.0, -0.2, 0.1])


def linear_map(mu=0.0, start=START, count=40):
    """x_{n+1} = c + A x_n, with c and A affine in mu."""
    A = np.eye(4) * 0.93 + 0.2 * SKEW + 0.1 * mu * SLOPE
    states = [start]
    while len(states) < count:
        states.append((1 + mu) * CONSTANT + A @ states[-1])
    return np.array(states) @ EMBEDDING


def quadratic_flow(times, mu=0.0, start=START):
    """The solution of x' = c + A x + H(x, x), with A affine in mu."""
    A = 2 * SKEW - 0.05 * np.eye(4) + mu * SLOPE

    def rate(_, x):
        return CONSTANT + A @ x + QUADRATIC @ x @ x

    solution = solve_ivp(rate, times[[0, -1]], start, "DOP853", times, rtol=1e-11, atol=1e-12)
    return solution.y.T @ EMBEDDING


def fields(trajectory):
    return np.array([trajectory.field(index=n) for n in range(len(trajectory.times))])


def test_the_ridge_fit_solves_its_normal_equations():
    x, y = RANDOM.normal(size=(9, 14)) + 3, RANDOM.normal(size=(9, 2))
    c, W = ridge_fit(factored(x, y), 0.3)
    residuals = y - c - x @ W.T
    np.testing.assert_allclose(residuals.mean(axis=0), 0, atol=1e-12)
    np.testing.assert_allclose(residuals.T @ x / len(x), 0.3 * W, atol=1e-12)


def test_dmd_recovers_a_map_at_another_parameter_from_another_start_for_longer(tmp_path):
    runs = [Snapshots(linear_map(mu), values={"mu": mu}, dt=0.5) for mu in (0.0, 1.0)]
    rom = project(None, pod(runs, inner_product="l2"), "dmd", r=4, ridge=0)
    truth = linear_map(0.3, START[::-1], 61)
    rom.export(tmp_path / "rom.npz")
    for each in (rom, load_model(tmp_path / "rom.npz")):
        found = each.replace(initial=truth[0], end_time=30).solve(mu=0.3)
        np.testing.assert_allclose(fields(found), truth, atol=1e-8)


@pytest.mark.parametrize("is_even", [True, False])
def test_opinf_recovers_a_quadratic_system_at_another_parameter(is_even):
    times = 0.02 * np.arange(301)
    if not is_even:
        times = np.delete(times, slice(1, -1, 3))
    runs = [
        Snapshots(quadratic_flow(times, mu, start), times, values={"mu": mu})
        for mu, start in [(0.0, START), (0.5, -START), (1.0, START[::-1])]
    ]
    rom = project(None, pod(runs, inner_product="l2"), "opinf", r=4, ridge=0)
    truth = quadratic_flow(times, 0.8, np.roll(START, 1))
    found = fields(rom.replace(initial=truth[0]).solve(mu=0.8))
    assert np.abs(found - truth).max() < 2e-3
    if not is_even:
        with pytest.raises(VmspodError, match=r"equally far apart.*opinf takes any gaps"):
            project(None, pod(runs, inner_product="l2"), "dmd", r=4, ridge=0)


def test_opinf_agrees_with_the_opinf_package():
    """Implicit Euler steps of a linear equation are backward differences there."""
    opinf = pytest.importorskip("opinf")
    snapshots = simulate(channel("1"), dt=0.02, scheme="euler")
    basis = pod(snapshots, inner_product="l2")
    rom = project(None, basis, "opinf", r=4, ridge=1e-3)
    a = (fields(snapshots) - fields(snapshots).mean(axis=0)) @ snapshots.space.mass @ rom.modes.T
    penalty = np.sqrt(1e-3 * (len(a) - 2) * (a**2).sum(axis=1).mean())
    solver = opinf.lstsq.TikhonovSolver(np.array([0, *[penalty] * 4]))
    theirs = opinf.models.ContinuousModel("cA", solver=solver)
    theirs.fit(a[2:].T, np.diff(a, axis=0)[1:].T / 0.02)
    equations = rom.equations()
    np.testing.assert_allclose(-equations.operator, theirs.A_.entries, atol=1e-7)
    np.testing.assert_allclose(equations.loads[0], theirs.c_.entries, atol=1e-7)


def test_the_quadratic_term_agrees_with_the_opinf_package():
    opinf = pytest.importorskip("opinf")
    problem = Problem(mesh=box(30), parameters={"eps": 0.03}, **BURGERS)
    snapshots = simulate(problem, dt=0.01, scheme="euler", nonlinearity="implicit")
    rom = project(None, pod(snapshots, inner_product="l2"), "opinf", r=3, ridge=0)
    a = (fields(snapshots) - rom.mean) @ snapshots.space.mass @ rom.modes.T
    theirs = opinf.models.ContinuousModel("cAH").fit(a[2:].T, np.diff(a, axis=0)[1:].T / 0.01)
    ours = rom.equations()
    for state in RANDOM.normal(size=(3, 3)) * a.std():
        rate = ours.loads[0] - ours.operator @ state - state @ (ours.tensor @ state)
        np.testing.assert_allclose(rate, theirs.rhs(0, state), rtol=1e-5)


def test_dmd_agrees_with_pydmd():
    """With a row of ones among the states, PyDMD fits a constant too."""
    pydmd = pytest.importorskip("pydmd")
    array = quadratic_flow(0.1 * np.arange(60))
    rom = project(None, pod(Snapshots(array), inner_product="l2"), "dmd", r=3, ridge=0)
    a = (array - rom.mean) @ rom.modes.T
    theirs = pydmd.DMD(svd_rank=-1, exact=True).fit(np.vstack([a.T, np.ones(60)]))
    A = operators(rom.closure.given(rom.projection(rom.values)), 0).A
    eigenvalues = np.append(np.linalg.eigvals(A), 1)
    np.testing.assert_allclose(np.sort(eigenvalues), np.sort(theirs.eigs), atol=1e-9)
    expected = theirs.reconstructed_data[:3].real.T
    np.testing.assert_allclose(rom.solve().coefficients, expected, atol=1e-8)


BURGERS = {
    "equation": "burgers",
    "initial": "sin(pi*x)",
    "boundary": [{"part": part, "dirichlet": 0} for part in ("left", "right")],
    "end_time": 0.6,
}


def channel(inlet, cells=8, **keys):
    return Problem(
        mesh=box(cells),
        parameters={"U": 1, "eps": 0.05},
        convection=["U"],
        boundary=[{"part": "left", "dirichlet": inlet}],
        end_time=2,
        **keys,
    )


@pytest.mark.parametrize("nonlinearity", ["extrapolated", "implicit"])
def test_calibration_leaves_an_exact_galerkin_model_as_it_is(nonlinearity):
    boundary = [{"part": part, "dirichlet": "t*(1 + x)"} for part in ("left", "right")]
    moving = {"boundary": boundary, "forcing": "x*cos(9*t)"}
    problem = Problem(mesh=box(5), parameters={"eps": 0.1}, **BURGERS | moving)
    snapshots = simulate(problem, dt=0.02, degree=1, scheme="bdf2", nonlinearity=nonlinearity)
    rom = project(None, pod(snapshots), "calibrated", r=4, ridge=0)
    assert compare(rom.solve(), snapshots)["error_relative"] < 1e-6


def test_calibration_finds_the_terms_that_another_solver_has():
    def imported(U):
        other = channel("1", 4, reaction="2*x", forcing="1 - x")
        snapshots = simulate(other, {"U": U}, dt=0.02, degree=1)
        return Snapshots(fields(snapshots), snapshots.times, channel("1", 4), {"U": U})

    basis = pod(
        [imported(1), imported(2)], inner_product="h1"
    )  # so that the coordinates are not the modes'
    errors = {}
    for model, keys in {"galerkin": {}, "calibrated": {"ridge": "tuned"}}.items():
        solution = project(None, basis, model, r=4, **keys).solve(U=1.4)
        errors[model] = compare(solution, imported(1.4))["error_relative"]
    assert errors["galerkin"] > 0.3
    assert errors["calibrated"] < 1e-5


@pytest.mark.parametrize(("model", "every"), [("opinf", 1), ("dmd", 1), ("dmd", 2)])
def test_a_signal_in_the_dirichlet_data_is_an_input(tmp_path, model, every):
    times = np.linspace(0, 2, 101)
    trained, other = np.random.default_rng(1).normal(size=(2, 101))

    def run(signal):
        problem = channel("inlet", 4, data={"inlet": (times, signal)})
        return simulate(problem, dt=0.02, degree=1, scheme="euler", snapshot_every=every)

    rom = project(None, pod(run(trained)), model, r=4, ridge=0)
    for each in (rom, rom.export(tmp_path / "rom.npz")):
        solution = each.replace(signals={"inlet": (times, other)}).solve()
        np.testing.assert_allclose(fields(solution), fields(run(other)), atol=1e-6)


@pytest.mark.parametrize(("values", "held_out"), [([0, 1, 3], 3), ([0, 1], 0), ([0], 0)])
def test_tuning_judges_fits_that_have_not_seen_the_case_or_the_later_times(values, held_out):
    def cases(spoilt):
        arrays = [linear_map(mu / 3) for mu in values]
        runs = [Snapshots(a, values={"mu": mu}) for a, mu in zip(arrays, values, strict=True)]
        rom = project(None, pod(runs, inner_product="l2"), "dmd", r=4, ridge=0)
        data = {name: array.copy() for name, array in rom.closure.prepared.items()}
        data["responses"][slice(39) if held_out else slice(27, 39)] += spoilt
        closure = replace(rom.closure, prepared=data)
        training = map(rom.reduction.of_training_run, runs)
        trials = trials_for([closure.given(case) for case in training], MODELS["dmd"])
        unseen = sorted(trials[: len(values)], key=lambda trial: trial.case.values["mu"])
        return unseen + trials[len(values) :]

    clean, spoilt = cases(0.0), cases(1.0)
    assert len(clean) == 2 * len(values) + (len(values) == 2)  # and one case between two
    failed = clean[0].error(np.full((40, 4), 1e3), "trajectory")
    failed /= clean[0].case.reference.variation.mean()
    assert 1 < failed < 2
    np.testing.assert_array_equal(operators(clean[0].case, 0).c, operators(spoilt[0].case, 0).c)
    if held_out:
        assert not np.allclose(operators(clean[1].case, 0).c, operators(spoilt[1].case, 0).c)


def test_tuning_on_two_cases_does_not_blow_up_between_them():
    problem = Problem(
        equation="burgers",
        mesh=box(60),
        parameters={"eps": 0.02, "A": 1},
        initial="A*sin(pi*x)",
        end_time=1,
    )
    low, between, high = (
        simulate(problem, {"A": A}, dt=0.005, scheme="bdf2") for A in (0.8, 0.9, 1.2)
    )
    rom = project(problem, pod([low, high], inner_product="l2"), "dmd", r=12, ridge="tuned")
    assert compare(rom.solve(A=0.9), between)["error_relative"] < 0.1


def test_too_few_snapshots_are_refused():
    with pytest.raises(VmspodError, match="opinf needs at least 4 training snapshots"):
        project(None, pod(Snapshots(linear_map()[:3]), inner_product="l2"), "opinf", r=1, ridge=0)


def test_with_no_equation_a_parameter_that_did_not_vary_is_refused():
    basis = pod(Snapshots(linear_map(), values={"speed": 2}), inner_product="l2")
    rom = project(None, basis, "dmd", r=4, ridge=0)
    rom.solve()
    with pytest.raises(VmspodError, match="all their training cases have speed = 2"):
        rom.solve(speed=3)


@pytest.mark.parametrize("spelled", [lambda mu: mu, lambda mu: 1 / mu, np.exp])
def test_with_no_equation_the_fit_finds_how_a_parameter_enters(spelled):
    runs = [Snapshots(linear_map(mu), values={"p": spelled(mu)}) for mu in (0.2, 0.5, 1.0)]
    rom = project(None, pod(runs, inner_product="l2"), "dmd", r=4, ridge=0)
    np.testing.assert_allclose(fields(rom.solve(p=spelled(0.7))), linear_map(0.7), atol=1e-7)


@pytest.mark.parametrize("model", ["opinf", "dmd"])
def test_neither_the_spelling_of_parameters_nor_the_order_of_cases_matters(model, tmp_path):
    cases = [(Re, U) for Re in (10, 30, 200) for U in (0.1, 0.2, 0.4)]

    def solution(parameters, speed, spelled, order):
        problem = Problem(
            mesh=box(20),
            convection=[speed],
            initial="sin(pi*x) + sin(3*pi*x)",
            parameters=parameters,
            end_time=1,
        )
        runs = [simulate(problem, spelled(*cases[n]), dt=0.05) for n in order]
        rom = project(problem, pod(runs, inner_product="l2"), model, r=4, ridge="tuned")
        found = rom.solve(**spelled(60, 0.3))
        dns = simulate(problem, spelled(60, 0.3), dt=0.05)
        assert compare(found, dns)["error_relative"] < 0.3
        return rom, fields(found)

    _, plain = solution({"eps": 1, "U": 1}, "U", lambda Re, U: {"eps": 1 / Re, "U": U}, range(9))
    rom, other = solution(
        {"Re": 1, "tau": 1, "eps": "1/Re"},
        "1/tau",
        lambda Re, U: {"Re": Re, "tau": 1 / U},
        [4, 8, 1, 0, 6, 2, 7, 5, 3],
    )
    np.testing.assert_allclose(other, plain, atol=1e-6)
    exported = rom.export(tmp_path / "rom.npz", tau=1 / 0.3)
    np.testing.assert_allclose(fields(exported.solve(Re=60)), plain, atol=1e-5)


def heated(**changes):
    """A rod whose solution stays within two modes, and whose heater starts after t = 1."""
    times = np.linspace(0, 2, 41)
    keys = {
        "mesh": box(16),
        "convection": [0],
        "initial": "sin(pi*x) + sin(3*pi*x)",
        "forcing": "(Q + heat)*sin(pi*x)",
        "data": {"heat": (times, 5.0 * (times > 1.01))},
        "parameters": {"eps": 0.05, "Q": 1},
        "end_time": 2,
    }
    return Problem(**keys | changes)


@pytest.mark.parametrize("model", ["opinf", "dmd"])
@pytest.mark.parametrize(
    ("changes", "values"),
    [
        ({}, {}),
        ({}, {"Q": 3}),
        ({}, {"eps": 0.1}),
        ({"forcing": "heat*sin(3*pi*x) - sin(pi*x)"}, {}),
        ({"reaction": "heat"}, {}),
    ],
)
def test_data_that_did_not_vary_in_training_are_followed(model, changes, values):
    steps = {"dt": 0.05, "scheme": "euler"}
    basis = pod(simulate(heated(), **steps), inner_product="l2", until=1)
    problem = heated(**changes)
    found = project(problem, basis, model, r=2, ridge=1e-10).solve(**values)
    assert compare(found, simulate(problem, values, **steps))["error_relative"] < 2e-3


@pytest.mark.parametrize("model", ["opinf", "dmd"])
def test_a_heater_that_was_off_in_training_is_followed_with_the_default_scheme(model):
    dns = simulate(heated(forcing="heat*sin(pi*x)"), dt=0.05)
    found = project(None, pod(dns, until=1), model, r=2, ridge=1e-10)
    last = found.replace(end_time=2).solve().field()
    np.testing.assert_allclose(last, dns.field(), atol=0.03 * dns.field().max())


@pytest.mark.parametrize("model", ["opinf", "dmd"])
def test_a_signal_that_was_steady_in_training_can_be_replaced(model, tmp_path):
    times = np.array([0, 2])

    def run(signal):
        problem = channel("inlet", 4, data={"inlet": (times, signal)})
        return simulate(problem, dt=0.02, degree=1, scheme="euler")

    rom = project(None, pod(run(np.ones(2)), inner_product="l2"), model, r=4, ridge=0)
    for each in (rom, rom.export(tmp_path / "rom.npz")):
        solution = each.replace(signals={"inlet": (times, 1 + times)}).solve()
        np.testing.assert_allclose(fields(solution), fields(run(1 + times)), atol=1e-4)


def test_the_tuned_ridge_does_not_fit_the_rounding_of_an_offset():
    def error(offset):
        t = np.linspace(0, 2, 27)
        data = {"s": (t, np.sin(7 * t) + 0.3 * t)}
        problem = channel(f"{offset} + s", 16, initial=f"{offset} + sin(pi*x)", data=data)
        *training, dns = (
            simulate(problem, {"eps": eps}, dt=1 / 24, snapshot_every=2, scheme="euler")
            for eps in (0.02, 0.08, 0.04)
        )
        rom = project(problem, pod(training, inner_product="l2"), "dmd", r=6, ridge="tuned")
        return compare(rom.solve(eps=0.04), dns)["error_relative"]

    assert error(101325) == pytest.approx(error(0), rel=1e-3)
    assert error(0) < 0.02


ROD = Problem(mesh=box(64), convection=[0], parameters={"eps": 1}, boundary=[{"dirichlet": 1}])
ROD_TIMES = np.linspace(0, 0.5, 201)


def cold_rod(eps):
    """The exact solution of a cold rod between two hot ends."""
    k = np.arange(1, 64)
    sines = np.sqrt(2 / 64) * np.sin(np.pi * np.outer(k, k) / 64)
    rates = (128 * np.sin(np.pi * k / 128)) ** 2
    u = 1 - (np.exp(-eps * np.outer(ROD_TIMES, rates)) * sines.sum(axis=0)) @ sines.T
    return np.pad(u, ((0, 0), (1, 1)), constant_values=1)


def test_short_steps_suit_opinf_on_a_start_that_the_snapshots_do_not_resolve():
    steps = {"scheme": "bdf2", "snapshot_every": 8}
    values = np.geomspace(0.2, 5, 6)
    runs = [Snapshots(cold_rod(e), ROD_TIMES, ROD, {"eps": e}, **steps) for e in values]
    rom = project(ROD, pod(runs, inner_product="l2"), "opinf", r=6, ridge="tuned")
    exact = cold_rod(1)
    assert np.linalg.norm(fields(rom.solve(eps=1)) - exact) < 0.01 * np.linalg.norm(exact)


@pytest.mark.parametrize("problem, r", [(ROD, 8), (None, 4), (None, 8)])
def test_opinf_neither_keeps_nor_amplifies_what_dies_out_after_an_abrupt_start(problem, r):
    exact = cold_rod(1)
    basis = pod(Snapshots(exact, ROD_TIMES, problem))
    rom = project(problem, basis, "opinf", r=r, ridge=0, opinf_degree=1)
    assert np.linalg.norm(fields(rom.solve()) - exact) < 0.01 * np.linalg.norm(exact)


def test_with_no_equation_opinf_finds_the_degree_of_its_data(tmp_path):
    exact = cold_rod(1)
    linear = project(None, pod(Snapshots(exact, ROD_TIMES)), "opinf", r=6)
    for rom in (linear, linear.export(tmp_path / "rom.npz")):
        assert rom.keys["opinf_degree"] == 1
        assert np.linalg.norm(fields(rom.solve()) - exact) < 0.002 * np.linalg.norm(exact)
    times = 0.02 * np.arange(301)
    quadratic = project(None, pod(Snapshots(quadratic_flow(times), times)), "opinf", r=4)
    assert quadratic.keys["opinf_degree"] == 2


@pytest.mark.parametrize("own", [1, 2])
def test_the_degree_of_opinf_is_that_of_the_equation_unless_it_is_given(own):
    burgers = Problem(mesh=box(8), parameters={"eps": 0.1}, **BURGERS)
    basis = pod(simulate(channel("1") if own == 1 else burgers, dt=0.02))
    for given, degree in [({}, own), ({"opinf_degree": 3 - own}, 3 - own)]:
        rom = project(None, basis, "opinf", r=3, ridge=1e-6, **given)
        assert rom.keys == {"opinf_degree": degree, "ridge": 1e-6}
        assert (rom.equations().tensor is None) == (degree == 1)
    for bad in (0, 3):
        with pytest.raises(VmspodError, match="opinf_degree: must be between 1 and 2"):
            project(None, basis, "opinf", r=3, opinf_degree=bad)
