"""From a traced function to the programs and matrices of its structure, on a backend."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property, partial
from typing import Any

import numpy as np
import scipy.sparse

from gramian import memory
from gramian.model.analysis import findings
from gramian.model.analysis.affine import HostMatrix
from gramian.model.analysis.assembly import Assembly, stacked
from gramian.model.analysis.axes import AlongAxes
from gramian.model.analysis.derivatives import LiftedGradient, ProbedMatrix
from gramian.model.analysis.domain import Sides, half_spaces
from gramian.model.analysis.flattening import flatten
from gramian.model.analysis.graph import Graph, Value
from gramian.model.analysis.plan import Plan
from gramian.model.analysis.scatter import Storage
from gramian.model.analysis.summands import Splitter
from gramian.model.analysis.wiring import Wiring
from gramian.model.box import Box
from gramian.model.domain import Domain
from gramian.model.form import Rows
from gramian.model.structured import StructuredTerm
from gramian.model.term import Lowered
from gramian_backend import Array, Matrix
from gramian_backend.jax_import import jax
from gramian_backend.tracing import Staged, Traced, program_for


class Reading:
    """`first_order` is the program for the same function's value and gradient.

    `bounds` are those of the box as they were stated: not tracers, unless they have to be.
    """

    def __init__(self, staged: Staged, first_order: Traced, box: Box, bounds: Sides) -> None:
        self._staged, self._first_order, self._bounds = staged, first_order, bounds
        self._box, self._backend, self._n = box, box.backend, box.low.shape[0]

    @cached_property
    def _flat(self) -> tuple[Graph, tuple[Array, ...]]:
        return flatten(*self._staged)

    @property
    def _constants(self) -> tuple[Array, ...]:
        return self._flat[1]

    @cached_property
    def _splitter(self) -> Splitter:
        return Splitter(self._flat[0], Wiring(*self._flat))

    @cached_property
    def _identity(self) -> object:
        """The graph's text lacks custom derivative rules, which the other program's has."""
        return self._first_order.program.fingerprint, repr(self._flat[0])

    def along_axes(self) -> Callable[[Array], Array]:
        program, tables = AlongAxes.of(self._splitter, self._matrix)
        return self._backend.wrap_traced(self._traced(program, (self._constants, tables)))

    def lowered(self, rows: Rows, first_order: Any) -> tuple[Lowered | None, tuple[str, ...]]:
        """The function with its structure, unless it has none; and what was found, in words."""
        keeps_sparse = self._backend.keeps_sparse
        plan = Plan.of(self._splitter, rows, keeps_sparse=keeps_sparse)
        if plan.is_all_dense:
            return None, findings.describe(plan)
        assembly = Assembly(plan, self._matrix, keeps_sparse)
        if plan.lifted and assembly.target.storage is Storage.DENSE:
            plan = Plan.of(self._splitter, rows, keeps_sparse=keeps_sparse, lifts=False)
            assembly = Assembly(plan, self._matrix, keeps_sparse)
        if assembly.is_dense:
            memory.require(
                self._backend,
                memory.computed_hessian(self._n, self._backend, findings.densest(plan)),
            )

        recipe, tables = assembly.program(self._constants)
        B, tall = self._on_backend(assembly.lifting.matrices), assembly.for_kernel
        if plan.lifted:
            gradient = LiftedGradient(replace(recipe.layout, pieces=(), totals=()))
            traced = self._traced(gradient, (self._constants, tables.places))
            first_order = self._backend.wrap_traced(traced)
        target, backend = assembly.target, self._backend
        blocks = target.pattern if target.storage is Storage.BLOCKS else ()
        term = StructuredTerm(
            first_order,
            backend.wrap_traced(self._traced(recipe, tables)),
            tuple(backend.xp.asarray(each, device=backend.device) for each in blocks),
            target.pattern if target.storage is Storage.SPARSE else None,
            self._on_backend([self._matrix(each) for each in tall.arguments] if tall else []),
            self._box,
            assembly.is_dense,
            sum(each.size for each in plan.totals) * (1 + recipe.layout.mixed),
            backend,
        )
        return Lowered(term, B), findings.describe(plan)

    def domain(self) -> Domain | None:
        """None if the function is defined everywhere within the bounds, as far as can be read."""
        backend = self._backend
        columns, matrices, rows = half_spaces(self._splitter, self._moving_matrix, self._bounds)
        if columns is None and not matrices:
            return None
        box = columns and Box(backend, *map(backend.asarray, columns))
        if not matrices:
            return Domain(box, None, None)
        ends = (
            backend.xp.concat([*map(backend.asarray, each)]) for each in zip(*rows, strict=True)
        )
        return Domain(box, self._on_backend(matrices), Box(backend, *ends))

    def _moving_matrix(self, argument: Value) -> HostMatrix:
        """With its derivatives in the data, which a solution on an edge inherits."""
        if (known := self._splitter.arguments.matrix(argument)) is not None:
            return known
        probe = self._traced(ProbedMatrix(argument), ()).program
        probed = Traced(probe, self._constants)(np.zeros(self._n))
        return probed if isinstance(probed, jax.core.Tracer) else np.asarray(probed)

    def _traced(self, program: Callable[..., Any], tables: Any) -> Traced:
        """Derivatives in the data come from the user's own function, and never from these."""
        evaluate = partial(program, self._flat[0])
        tables = jax.tree.map(_without_derivative, tables)
        return Traced(program_for((self._identity, repr(program)), evaluate), tables)

    def _matrix(self, argument: Value) -> HostMatrix:
        """A tracer, if the function closes over one."""
        return _without_derivative(self._moving_matrix(argument))

    def _on_backend(self, matrices: list[HostMatrix]) -> Matrix | None:
        if not matrices:
            return None
        B = stacked(matrices)
        if not (scipy.sparse.issparse(B) and self._backend.keeps_sparse):
            need = memory.dense("the objective's matrices", B.shape, memory.MATRIX_COPIES)
            memory.require(self._backend, need)
        return self._backend.matrix(B)


def _without_derivative(array: Array) -> Array:
    return jax.lax.stop_gradient(array) if isinstance(array, jax.core.Tracer) else array
