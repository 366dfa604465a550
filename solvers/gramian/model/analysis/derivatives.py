"""The derivatives of a graph in its arguments, by autodiff. All of this runs inside a trace."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from gramian.model.analysis.graph import Graph, Operation, Value, Values, in_order
from gramian_backend import Array, autodiff
from gramian_backend.jax_import import jax, jnp


class Piece(NamedTuple):
    """What a compiled program keeps of a `Summand`."""

    arguments: tuple[Value, ...]
    operations: tuple[Operation, ...]
    width: int


@dataclass(frozen=True)
class Layout:
    """The roles of a graph's values and operations. Its text identifies the programs."""

    pieces: tuple[Piece, ...]
    tail: tuple[Operation, ...]
    """The linear operations that follow a nonlinear one."""
    totals: tuple[Value, ...] = ()
    mixed: bool = False
    """Whether some nonlinear operation takes both a total and an argument."""
    lifted: tuple[Value, ...] = ()
    """The arguments that are variables of their own. They follow x in v."""
    variables: int = 0
    """The number of those variables."""
    downstream: tuple[Operation, ...] = ()
    """All that has a derivative, but for the operations that make arguments."""


class Expansion:
    """A function near one x. It is differentiated in a move from there, which starts at zero."""

    def __init__(
        self, graph: Graph, layout: Layout, constants: Sequence[Array], x: Array, places: Array = ()
    ) -> None:
        """`places` gives the variable of each entry of the lifted arguments."""
        self._graph, self._layout, self._constants, self._x = graph, layout, constants, x
        self._values, self._places = graph.evaluate(constants, x), places
        self._still = jnp.zeros(x.size + layout.variables)
        self.multipliers: dict[Value, Array] = {}
        """The derivative of the function in each total."""
        if layout.totals:
            self.multipliers = dict(zip(layout.totals, self._in_totals(), strict=True))

    def value_and_gradient(self) -> tuple[Array, Array]:
        value, gradient = jax.value_and_grad(lambda move: self._moved(move)[0])(self._still)
        return value, gradient

    def compressed_hessian(self, piece: Piece, slots: Array) -> Array:
        """Row k is the Hessian times the sum of the k-th unit vectors of all blocks."""

        def lagrangian(move: Array) -> Array:
            moved = self._shifted(piece.arguments, move)
            operations = in_order({*piece.operations, *self._layout.tail})
            return self._lagrangian(*self._rerun(self._values, moved, operations, self._held))

        _, times_hessian = jax.linearize(jax.grad(lagrangian), jnp.zeros(slots.size))
        return autodiff.batched(lambda k: times_hessian(jnp.float64(slots == k)), piece.width)

    def low_rank(self) -> tuple[Array, Array]:
        """U and C, where UᵀCU is what holding the totals has left out of the Hessian in v.

        With Y the Jacobian of the totals t, that is YᵀL_tt Y + YᵀL_tv + L_vt Y.
        """
        totals = self._layout.totals
        here = flat(self._values[each] for each in totals)

        def lagrangian(move: Array, t: Array) -> Array:
            held = parts(t, totals)
            return self._lagrangian(*self._moved(move, lambda total, _: held[total]))

        _, pull_back = jax.vjp(lambda move: flat(self._moved(move)[1].values()), self._still)
        _, push = jax.linearize(lambda t: jax.grad(lagrangian, (0, 1))(self._still, t), here)

        def probe(k: Array) -> tuple[Array, ...]:
            unit = jax.nn.one_hot(k, here.size, dtype=here.dtype)
            return *pull_back(unit), *push(unit)

        Y, mixed, own = autodiff.batched(probe, here.size)
        if not self._layout.mixed:
            return Y, own
        identity = jnp.eye(here.size)
        return jnp.concat([Y, mixed]), jnp.block([[own, identity], [identity, 0 * identity]])

    def changes(self, piece: Piece, move: Array, results: Iterable[Value]) -> dict[Value, Array]:
        """By how much some values of a piece change when its arguments move."""
        values = {**self._values, **self._shifted(piece.arguments, move)}
        for operation in piece.operations:
            operation.run(values)
        return {each: values[each] - self._values[each] for each in results}

    def final_sum(self, results: Sequence[Value]) -> tuple[Array, dict[Value, Array]]:
        """The function is affine in x and its summands' results. These are its slopes in both."""

        def value(x: Array, given: list[Array]) -> Array:
            values = {
                **self._graph.evaluate(self._constants, x),
                **dict(zip(results, given, strict=True)),
            }
            for operation in self._layout.tail:
                if not set(results).issuperset(operation.outputs):
                    operation.run(values)
            return values[self._graph.output]

        slope, weights = jax.grad(value, (0, 1))(self._x, [self._values[v] for v in results])
        return slope, dict(zip(results, weights, strict=True))

    def _shifted(self, arguments: Sequence[Value], move: Array) -> dict[Value, Array]:
        return {each: self._values[each] + part for each, part in parts(move, arguments).items()}

    def _in_totals(self) -> list[Array]:
        def shifted(shifts: list[Array]) -> Array:
            by = dict(zip(self._layout.totals, shifts, strict=True))
            return self._moved(self._still, lambda total, value: value + by[total])[0]

        return list(jax.grad(shifted)([jnp.zeros(each.shape) for each in self._layout.totals]))

    def _held(self, total: Value, value: Array) -> Array:
        return self._values[total]

    def _moved(
        self, move: Array, passed_on: Callable[[Value, Array], Array] = lambda _, value: value
    ) -> tuple[Array, dict[Value, Array]]:
        """The function and its totals at v + move. A lifted argument does not follow x."""
        layout, n = self._layout, self._x.size
        values = self._graph.evaluate(self._constants, self._x + move[:n])
        moved = self._shifted(layout.lifted, move[n:][self._places]) if layout.lifted else {}
        made = {each for operation in layout.downstream for each in operation.outputs}
        early = {each: values[each] for each in layout.totals if each not in made}
        moved |= {each: passed_on(each, value) for each, value in early.items()}
        output, late = self._rerun(values, moved, layout.downstream, passed_on, everything=True)
        return output, {each: (early | late)[each] for each in layout.totals}

    def _rerun(
        self,
        values: Values,
        moved: Mapping[Value, Array],
        operations: Iterable[Operation],
        passed_on: Callable[[Value, Array], Array],
        *,
        everything: bool = False,
    ) -> tuple[Array, dict[Value, Array]]:
        """The output and the totals, after those of the operations that a move reaches."""
        values, reached, totals = {**values, **moved}, set(moved), {}
        for operation in operations:
            if everything or not reached.isdisjoint(operation.inputs):
                operation.run(values)
                reached.update(operation.outputs)
                for each in set(operation.outputs).intersection(self._layout.totals):
                    totals[each], values[each] = values[each], passed_on(each, values[each])
        return values[self._graph.output], totals

    def _lagrangian(self, output: Array, totals: Mapping[Value, Array]) -> Array:
        return output + sum(jnp.sum(self.multipliers[each] * totals[each]) for each in totals)


def parts(vector: Array, values: Sequence[Value]) -> dict[Value, Array]:
    """A vector cut up into the shapes of these values."""
    if not values:
        return {}
    pieces = jax.lax.split(vector, [each.size for each in values])
    return {v: jnp.reshape(p, v.shape).astype(v.dtype) for v, p in zip(values, pieces, strict=True)}


def flat(arrays: Iterable[Array]) -> Array:
    return jnp.concat([jnp.ravel(each) for each in arrays])


@dataclass(frozen=True)
class LiftedGradient:
    """The program for the value, and the gradient in x and the lifted arguments."""

    layout: Layout

    def __call__(
        self, graph: Graph, tables: tuple[Sequence[Array], Array], x: Array
    ) -> tuple[Array, Array]:
        constants, places = tables
        return Expansion(graph, self.layout, constants, x, places).value_and_gradient()


@dataclass(frozen=True)
class ProbedMatrix:
    """The program for an argument's matrix, by a product for each row or each column, if fewer."""

    argument: Value

    def __call__(self, graph: Graph, constants: Sequence[Array], x: Array) -> Array:
        def affine(x: Array) -> Array:
            return jnp.ravel(graph.evaluate(constants, x)[self.argument])

        if (rows := self.argument.size) > x.size:
            return autodiff.jacobian(affine, x).T
        _, pull_back = jax.vjp(affine, x)
        return autodiff.batched(lambda k: pull_back(jax.nn.one_hot(k, rows))[0], rows)
