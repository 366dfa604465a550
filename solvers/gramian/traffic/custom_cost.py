"""The user's link cost in `jax.numpy`: JAX gives its slope, and quadrature its integral."""

from collections.abc import Callable
from itertools import pairwise
from typing import Any

import numpy as np

from gramian.errors import InputError
from gramian.inputs import Vector
from gramian.objectives.user_function import summary, without_jit
from gramian.traffic.costs import LEAST_FLOW, Curves
from gramian.traffic.network import Network, name_link
from gramian_backend import Array, Backend, get_backend, static, tree
from gramian_backend.jax_import import jax, jnp
from gramian_backend.tracing import trace

# Gauss–Legendre with this many points is exact up to the power 11.
GAUSS_POINTS = 6
# The objective is summed over ever more panels until it settles. Only a kink needs the most.
PANELS = (4, 16, 64, 256, 1024)
SETTLED = 1e-12
# A call into JAX costs more than a panel does, so each takes this many.
PANELS_A_CALL = 44
# The first panel is halved this often, for a power below one.
HALVINGS = 24
# The curves are checked at this many flows, each a fifth or so above the last, up to all trips.
PROBES = 128
LEAST_PROBE = 1e-10
# A cost may seem to fall, or to depend on another link, by this share: its rounding in float32.
NOISE = 1e-6


@tree
class TracedCurves:
    values: Callable[[Array], Array]
    slopes: Callable[[Array], Array]
    areas: Callable[[Array], Array]
    """Of the two flows, end to end."""
    backend: Backend = static()

    def value(self, flow: Array) -> Array:
        return self.values(flow)

    def slope(self, flow: Array) -> Array:
        return self.slopes(flow)

    def area(self, start: Array, end: Array) -> Array:
        xp = self.backend.xp
        both = xp.concat([xp.broadcast_to(start, end.shape), end], axis=-1)
        rows = xp.reshape(both, (-1, both.shape[-1]))
        return xp.reshape(self.backend.map(self.areas, rows), end.shape)


class CustomCost:
    """The user's function, plus a fixed charge on each link. It is traced anew in every solve."""

    def __init__(self, function: Callable[[Array], Any], network: Network, charge: Vector) -> None:
        self._function, self._network, self._charge = without_jit(function), network, charge
        self._probes = (network.demand.sum() or 1.0) * np.geomspace(LEAST_PROBE, 1, PROBES)
        self._on_host = self.load(get_backend("numpy"), marginal=False)
        self._check_separable()
        panels = trace(self._panels, charge.size + PANELS_A_CALL + 1, warn=False)
        self._over_panels = get_backend("numpy").wrap_traced(panels)

    def load(self, backend: Backend, *, marginal: bool) -> Curves:
        curve, size = _marginal(self._cost) if marginal else self._cost, self._charge.size
        try:
            traced = (
                trace(curve, size, warn=not marginal),
                trace(lambda flow: _slope(curve, flow), size, warn=False),
                trace(lambda both: _area(curve, both[:size], both[size:]), 2 * size, warn=False),
            )
        except (InputError, Warning):
            raise
        except Exception as error:
            raise InputError(
                f"link_cost: JAX cannot trace it ({summary(error)}). Write it with jax.numpy, as a "
                "function of the vector of link flows, with jnp.where in place of if."
            ) from error
        on_host = get_backend("numpy").wrap_traced(traced[0])
        self._check_rising(on_host, marginal)
        if marginal:
            self._check_convex(on_host)
        values, slopes, areas = map(backend.wrap_traced, traced)
        return TracedCurves(values, slopes, areas, backend)

    def integral(self, flow: Vector) -> Vector:
        total = np.zeros_like(flow)
        for count in PANELS:
            edges = np.concat([[0.0], 0.5 ** np.arange(HALVINGS, 0, -1), np.arange(1, count + 1)])
            edges = np.pad(edges / count, (0, PANELS_A_CALL), mode="edge")
            areas = (
                self._over_panels(np.concat([flow, edges[first : first + PANELS_A_CALL + 1]]))
                for first in range(0, HALVINGS + count, PANELS_A_CALL)
            )
            coarser, total = total, sum(areas, np.zeros_like(flow))
            if abs(total - coarser).sum() <= SETTLED * total.sum():
                break
        return total

    def _panels(self, packed: Array) -> Array:
        """From the flows, then some shares of them: the area from the first share to the last."""
        flow, edges = packed[: self._charge.size], packed[self._charge.size :, None]
        ends = edges[:-1] * flow, edges[1:] * flow
        return jax.lax.map(lambda pair: _area(self._cost, *pair), ends).sum(axis=0)

    def _cost(self, flow: Array) -> Array:
        times = self._function(flow)
        if times is None or jnp.shape(times := jnp.asarray(times)) != flow.shape:
            found = "None" if times is None else f"shape {times.shape}"
            raise InputError(
                f"link_cost returned {found}, not one cost for each of the {flow.size} links."
            )
        return times + self._charge

    def _check_rising(self, curve: Callable[[Array], Vector], marginal: bool) -> None:
        """Any flow up to all of the trips may be tried. One that overflows there is let pass."""
        name = "the marginal cost" if marginal else "the cost"
        highest = np.zeros_like(self._charge)
        for flow in (0.0, *self._probes):
            costs = curve(np.full_like(highest, flow))
            if not (fine := costs >= (1 - NOISE) * highest).all():
                link = int(fine.argmin())
                fall = f", down from {highest[link]:g}" if costs[link] >= 0 else ""
                raise InputError(
                    f"link_cost: {name} of {name_link(self._network, link)} is {costs[link]:g} at "
                    f"a flow of {flow:g}{fall}. At every flow up to all of the trips it must be a "
                    "number that is not negative, and it may not fall as the flow grows."
                )
            highest = np.maximum(highest, costs)

    def _check_convex(self, marginal: Callable[[Array], Vector]) -> None:
        """A step hides from the marginal cost, but not from the secants of flow·cost."""
        for low, high in pairwise(self._probes):
            start, end = (np.full_like(self._charge, flow) for flow in (low, high))
            rise = end * self._on_host.value(end) - start * self._on_host.value(start)
            if (wrong := rise > (1 + NOISE) * (high - low) * marginal(end)).any():
                raise InputError(
                    f"link_cost: flow·cost of {name_link(self._network, int(wrong.argmax()))} is "
                    f"not convex between flows of {low:g} and {high:g}. The system optimum needs "
                    "it to be; smooth out the step there."
                )

    def _check_separable(self) -> None:
        """A link's cost must stay as it is when the flows on others change."""
        rng, size = np.random.default_rng(0), self._charge.size
        flow, other = self._network.capacity * rng.random((2, size))
        costs = self._on_host.value(flow)
        # Any two links differ in some bit of their places.
        for bit in range(size.bit_length()):
            for side in (0, 1):
                held = (np.arange(size) >> bit) % 2 == side
                change = abs(self._on_host.value(np.where(held, flow, other)) - costs)
                if (moved := held & (change > NOISE * costs)).any():
                    raise InputError(
                        f"link_cost: the cost of {name_link(self._network, int(moved.argmax()))} "
                        "depends on the flow on another link. It may depend only on its own."
                    )


def _slope(curve: Callable[[Array], Array], flow: Array) -> Array:
    _, slope = jax.jvp(curve, (jnp.maximum(flow, LEAST_FLOW),), (jnp.ones_like(flow),))
    return jnp.where(jnp.isfinite(slope) & (slope > 0), slope, 0.0)


def _marginal(cost: Callable[[Array], Array]) -> Callable[[Array], Array]:
    def marginal(flow: Array) -> Array:
        _, slope = jax.jvp(cost, (flow,), (jnp.ones_like(flow),))
        return cost(flow) + jnp.where(flow > 0, flow * slope, 0.0)

    return marginal


def _area(curve: Callable[[Array], Array], start: Array, end: Array) -> Array:
    points, weights = np.polynomial.legendre.leggauss(GAUSS_POINTS)
    half = (end - start) / 2
    return half * (weights @ jax.lax.map(curve, start + half * (1 + points[:, None])))
