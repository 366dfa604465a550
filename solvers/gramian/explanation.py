"""What the default method makes of a problem, for a person to read."""

from dataclasses import replace

from gramian import inputs, memory
from gramian.ipm.work import Work
from gramian.kkt import KKTSystem
from gramian.kkt.dense import ColumnGram, RowGram
from gramian.kkt.empty_rows import WithoutEmptyRows
from gramian.kkt.grouped import SparseGrouped
from gramian.kkt.low_rank import Woodbury
from gramian.kkt.schur import HessianSchur, SparseSchur
from gramian.kkt.sparse import QuasiDefinite
from gramian.loading import load
from gramian.model.form import Form
from gramian.problem import Problem
from gramian.reporter import headline, terms_of
from gramian.solve import choose_backend, require_problem
from gramian.text import counted
from gramian.transforms.domain import restricted
from gramian_backend import Backend, backend_of


def explain(problem: Problem, *, backend: str | Backend | None = None) -> str:
    """Say what `solve` finds in a problem, and what each iteration will factor.

    It gives the objective's terms, the matrix that is factored and its order, the memory, and why
    any part needs a dense Hessian. It takes as long as a solve's set-up. The wording may change.

    Parameters
    ----------
    problem, backend
        As for `solve`.

    Examples
    --------
    >>> import jax.numpy as jnp
    >>> import numpy as np
    >>> import gramian as gm
    >>> B = np.random.default_rng(0).normal(size=(5, 200))
    >>> problem = gm.Problem(lambda x: x @ jnp.log(x) + jnp.sum((B @ x) ** 2), [[1] * 200], [1])
    >>> print(gm.explain(problem).splitlines()[-2])
    An iteration factors the Gram matrix of the rows, of order 6.
    """
    require_problem(problem)
    engine = choose_backend(backend, backend_of(problem.A), None, problem.A)
    with inputs.eagerly(), memory.explained():
        try:
            with engine.active():
                model = replace(load(problem, engine), mixed_precision=True)
            with engine.active():  # Loading may have imported JAX, and left it in 32-bit mode.
                work = Work.of(restricted(model), None)
        except memory.TooLarge as refusal:
            return f"It cannot be solved here. {refusal}"
    factored, needs = _factored(work.system, *work.model.A.shape)
    size = sum(need.size for need in (*needs, *_held(work)))
    lines = [
        headline(problem, model),
        *(f"- {line}" for line in terms_of(problem, model)),
        *_domain(model),
        f"An iteration factors {factored}.",
        f"That takes about {memory.in_units(max(size, 2**20))} of memory on {engine.name}.",
    ]
    return "\n".join(lines)


def _domain(model: Form) -> list[str]:
    if (domain := model.f.half_spaces) is None:
        return []
    parts = [] if domain.box is None else ["narrows the bounds"]
    parts += [] if domain.G is None else [f"adds {counted(domain.G.shape[0], 'row')} beneath A"]
    return [f"The domain of its logarithms, roots and quotients {' and '.join(parts)}."]


def _factored(system: KKTSystem, m: int, n: int) -> tuple[str, list[memory.Need]]:
    match system:
        case WithoutEmptyRows():
            return _factored(system.system, system.filled.shape[0], n)
        case Woodbury():
            return _factored(system.core, m, n)
        case SparseGrouped():
            return _factored(system.bordered, m, n)
        case QuasiDefinite():
            entries = f"{system.fill.entries:,.0f} entries"
            return f"a sparse matrix of order {m + n:,}, into {entries}", [system.need]
        case RowGram():
            return f"the Gram matrix of the rows, of order {m:,}", [memory.gram(m)]
        case ColumnGram():
            return f"the Gram matrix of the columns, of order {n:,}", [memory.gram(n)]
    schur = f", and then its Schur complement, of order {m:,}" if m else ""
    if isinstance(system, SparseSchur):
        return f"the sparse Hessian{schur}", [system.hessian.system.need, memory.gram(m)]
    assert isinstance(system, HessianSchur)
    how = "the Gram matrix of the columns" if system.hessian_product is not None else "the Hessian"
    return f"{how}, of order {n:,}{schur}", [memory.gram(m), memory.gram(n)]


def _held(work: Work) -> list[memory.Need]:
    """The working copies of the data, and the vectors."""
    (m, n), A, structure = work.model.A.shape, work.model.A, work.model.f.structure
    entries = (2 * A.data.nnz if A.is_sparse else m * n) + structure.gram_rows * n
    entries += structure.rank * n + structure.dense * n * n
    return [memory.dense("the data", (entries, 1), memory.MATRIX_COPIES), memory.vectors(m, n)]
