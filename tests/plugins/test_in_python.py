"""A user's model cannot spoil its own run, or an exported file, unnoticed."""

import pytest

from tests.api.problems import STEADY, TODAY, assert_same_solution, keys_of
from vmspod import Key, Model, Problem, VmspodError, pod, project, simulate


def rom_with(terms, problem=None, **values):
    """The ROM that adds `terms(projection, **keys)` to POD-G."""

    class Own(Model):
        name = "own"
        keys = tuple(map(Key, values))

        def equations(self, p, **keys):
            return p.galerkin.plus(**terms(p, **keys))

    problem = problem or Problem(**keys_of("burgers"), data=TODAY)
    basis = pod(simulate(problem, dt=0.02, snapshot_every=2), inner_product="l2")
    return project(problem, basis, Own, r=4, **values)


def test_a_term_that_alters_its_argument_does_not_alter_the_run():
    def halving(t, w):
        w *= 0.5
        return 0 * w

    plain = rom_with(lambda p: {}).solve()
    assert_same_solution(rom_with(lambda p: {"nonlinear_term": halving}).solve(), plain)


def test_a_key_that_divides_can_be_tuned_from_the_default_candidates():
    assert rom_with(lambda p, tau: {"operator": 1 / tau * p.mass}, tau="tuned").keys["tau"] > 0


def test_a_file_of_a_model_that_takes_only_dt_takes_other_signals(tmp_path):
    rom = rom_with(lambda p: {"operator": p.clock.dt * p.stiffness})
    change = {"signals": {"a": TODAY["b"]}, "end_time": 1}
    exported = rom.export(tmp_path / "rom.npz")
    assert_same_solution(exported.replace(**change).solve(), rom.replace(**change).solve())


@pytest.mark.parametrize(
    ("terms", "is_steady", "reason"),
    [
        (lambda p: {"operator": p.clock.every * p.mass}, False, "reads the times"),
        (lambda p: {"operator": (p.times[-1] > 0.8) * p.mass}, True, "reads the times"),
        (lambda p: {"loads": p.galerkin.loads.mean(axis=0)}, False, "do not follow the signals"),
    ],
)
def test_a_file_that_would_differ_from_its_model_says_so(tmp_path, terms, is_steady, reason):
    rom = rom_with(terms, Problem(**keys_of("burgers", **STEADY)) if is_steady else None)
    exported = rom.export(tmp_path / "rom.npz")
    assert_same_solution(exported.solve(), rom.solve())
    with pytest.raises(VmspodError, match=reason):
        exported.replace(end_time=1)


def test_equations_that_depend_on_their_start_are_not_exported(tmp_path):
    rom = rom_with(lambda p: {"operator": p.mass, "loads": p.mass @ p.start})
    with pytest.raises(VmspodError, match="depend on their start"):
        rom.export(tmp_path / "rom.npz")
