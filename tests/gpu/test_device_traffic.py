"""A GPU idles while the host waits for it, so an iteration may wait only a few times."""

from dataclasses import dataclass, field

import jax
import numpy as np
import pytest
from threadpoolctl import threadpool_limits

import gramian as gm
from gramian import driver
from gramian_backend.jax_backend import JaxBackend
from tests.gpu.models import known
from tests.known import assert_solves

# On CuPy the host takes each branch: factors, correctors, refinements and cuts of the step. The
# figures are the most waits in the mean iteration, and in the worst one.
BUDGETS = {
    "linear": (10, 16),
    "quadratic": (12, 18),
    "entropy": (10, 16),
    "separable": (11, 18),
    "smooth": (15, 22),
}
SIZES = [(6, 15), (40, 100), (160, 400)]


def in_each_iteration(case, backend, events, method="auto"):
    """How the list grows from the second on; the first is not set apart from the start."""
    marks = []
    with threadpool_limits(1):  # The double uses NumPy's BLAS and SciPy's, whose threads fight.
        result = gm.solve(
            case.problem, method, backend=backend, callback=lambda _: marks.append(len(events))
        )
    assert_solves(case, result)
    return np.diff(marks)


@pytest.mark.slow("smooth", "separable")
@pytest.mark.parametrize(("m", "n"), SIZES)
@pytest.mark.parametrize("kind", BUDGETS)
def test_cupy_waits_a_few_times_whatever_the_size(machine, gpu, kind, m, n):
    machine.shares_with_jax = True
    machine.reads.clear()
    waits = in_each_iteration(known(kind, m, n), gpu, machine.reads)
    mean, worst = BUDGETS[kind]
    assert 1 <= waits.mean() <= mean
    assert waits.max() <= worst
    # One `get` brings all of an iteration's metrics. The rest: the start, x, y, z and one probe.
    # A plain function has one more, which compares it with what was read from its trace.
    assert machine.reads.count("get") <= (len(waits) + 1) + 5 + (kind == "smooth")
    assert len(machine.reads) - waits.sum() <= 2 * worst


@pytest.mark.slow
@pytest.mark.parametrize(("m", "n"), SIZES)
@pytest.mark.parametrize(("method", "factors"), [("cs-lpe", 1), ("karmarkar", 2), ("affine", 1)])
def test_the_papers_methods_wait_a_few_times_for_each_factor(machine, gpu, method, factors, m, n):
    waits = in_each_iteration(known("linear", m, n), gpu, machine.reads, method)
    assert 1 <= waits.mean() / factors <= 15
    assert not in_each_iteration(known("linear", m, n), gpu, machine.uploads, method).any()


@pytest.mark.parametrize(("m", "n"), [(6, 15), (160, 400), (450, 1100), (1500, 400)])
def test_cupy_launches_as_many_kernels_whatever_the_size(machine, gpu, m, n):
    """The two largest are in mixed precision."""
    marks, case = [], known("linear", m, n)

    def mark(record):
        marks.append((machine.launches, len(machine.reads)))

    with threadpool_limits(1):
        assert_solves(case, gm.solve(case.problem, backend=gpu, callback=mark))
    launches, waits = np.diff(marks, axis=0).mean(axis=0)
    assert launches <= 800
    assert waits <= 18


@pytest.mark.parametrize("kind", BUDGETS)
def test_data_moves_to_the_device_once(machine, gpu, kind):
    machine.shares_with_jax = True
    case = known(kind, 6, 15)
    uploads = in_each_iteration(case, gpu, machine.uploads)
    assert not uploads.any()
    assert machine.uploads.count((6, 15)) == 1
    assert machine.uploads.count((15, 15)) == (kind == "quadratic")
    assert (15, 6) not in machine.uploads


def test_data_on_the_device_stays_there(cupy, machine):
    A = cupy.asarray([[1.0, 2.0, 3.0], [1.0, 1.0, 1.0]])
    machine.uploads.clear()
    assert gm.solve(gm.Problem([1, 3, 2], A, [2, 1])).fun == pytest.approx(1.5)
    assert (2, 3) not in machine.uploads


def test_derivatives_on_the_host_cost_a_constant_too(machine, gpu):
    with pytest.warns(UserWarning, match="on the host"):
        waits = [in_each_iteration(known("smooth", *s), gpu, machine.reads) for s in SIZES[:2]]
    assert max(each.mean() for each in waits) <= BUDGETS["smooth"][0] + 6


class Sealed:
    """A result of a compiled step. The host can do nothing with it but read it, which is noted.

    On a CPU, JAX's own transfer guard sees nothing.
    """

    def __init__(self, array, reads):
        self.array, self.shape, self._reads = array, array.shape, reads

    def __array__(self, dtype=None, copy=None):
        self._reads.append(self.shape)
        return np.array(self.array, dtype=dtype)

    def __bool__(self):
        return bool(np.asarray(self))

    def __float__(self):
        return float(np.asarray(self))


@dataclass(frozen=True)
class WatchedJax(JaxBackend):
    reads: list = field(default_factory=list, compare=False)
    programs: list = field(default_factory=list, compare=False)

    def compile(self, function):
        compiled = super().compile(function)

        def watched(*arguments):
            self.programs.append(function)
            opened = jax.tree.map(lambda x: x.array if isinstance(x, Sealed) else x, arguments)
            results = compiled(*opened)
            if function not in (driver.begin, driver.advance):
                return results
            return jax.tree.map(lambda array: Sealed(array, self.reads), results)

        return watched


@pytest.mark.slow("quadratic", "entropy", "smooth")
@pytest.mark.parametrize("kind", ["linear", "quadratic", "entropy", "smooth"])
def test_jax_runs_one_program_and_reads_once_in_an_iteration(kind):
    backend, marks = WatchedJax(), []

    def mark(record):
        marks.append((len(backend.reads), len(backend.programs)))

    case = known(kind, 6, 15)
    assert_solves(case, gm.solve(case.problem, backend=backend, callback=mark))
    assert len(marks) > 3
    assert (np.diff(marks, axis=0) == 1).all()
