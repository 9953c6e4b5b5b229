import numpy as np
import pytest
from scipy.optimize import minimize
from scipy.spatial.transform import Rotation

from nf_localization.estimation.solver.orientation import best_axis
from nf_localization.kernel.compiler import COMPILED

if COMPILED:
    from numba import njit

    def _call(normal, right):
        return best_axis(normal, right)

    solver = njit(_call)
else:
    solver = best_axis

SPHERE = Rotation.random(20000, random_state=0).apply([0, 0, 1.0])


def step(normal, right):
    return np.array(solver(tuple(map(tuple, normal.tolist())), tuple(right.tolist())))


def assert_no_axis_is_better(normal, right):
    def cost(axes):
        axes = axes / np.linalg.norm(axes, axis=-1, keepdims=True)
        return ((axes @ normal - 2 * right) * axes).sum(axis=-1) / size

    size = np.trace(normal) + np.linalg.norm(right)
    brute_force = minimize(cost, SPHERE[cost(SPHERE).argmin()], tol=1e-12).fun
    axis = step(normal, right)
    assert np.linalg.norm(axis) == pytest.approx(1, abs=1e-14)
    assert cost(axis) <= brute_force + 1e-13


def test_agrees_with_brute_force_at_any_scale():
    rng = np.random.default_rng(0)
    for _ in range(150):
        design = rng.normal(size=(6, 3)) * 10 ** rng.uniform(-2, 2, (6, 1))
        target = rng.normal(size=6) * 10 ** rng.uniform(-3, 3)
        unit = 10 ** rng.uniform(-20, 20)
        assert_no_axis_is_better(unit * design.T @ design, unit * design.T @ target)


@pytest.mark.parametrize("turned", [False, True])
@pytest.mark.parametrize(
    ("values", "right"),
    [
        ([1, 2, 5], [0, 0.3, 0.4]),  # orthogonal to the smallest eigenvector
        ([1, 2, 5], [1e-12, 0.3, 0.4]),
        ([1, 2, 5], [1e-6, 0.3, 0.4]),
        ([1, 2, 5], [0, 3, 4]),  # the same, but long enough to need no completion
        ([1, 1, 5], [0, 0, 2]),
        ([0, 0, 5], [0, 0, 2]),
        ([0, 2, 5], [0, 1, 1]),
        ([1, 2, 5], [0, 0, 0]),
        ([3, 3, 3], [0, 0, 0]),
        ([0, 0, 0], [0, 1, 0]),
    ],
)
def test_degenerate_cases_agree_with_brute_force(values, right, turned):
    basis = Rotation.random(random_state=1).as_matrix() if turned else np.eye(3)
    normal = basis @ np.diag(values) @ basis.T
    assert_no_axis_is_better((normal + normal.T) / 2, basis @ np.array(right, float))


def test_no_information_still_gives_a_unit_vector():
    assert np.linalg.norm(step(np.zeros((3, 3)), np.zeros(3))) == 1
