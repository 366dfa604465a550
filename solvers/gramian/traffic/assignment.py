"""The entry point: it checks the call, runs a method, and says what its flows have earned."""

import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

from gramian import inputs, memory
from gramian.driver import Halt, Stop
from gramian.driver.verdict import Verdict
from gramian.errors import InputError
from gramian.messages import stopped_short
from gramian.result import Interrupted, Record, Status
from gramian.solve import as_limits, choose_backend, is_true
from gramian.traffic.costs import BureauOfPublicRoads, LinkCost
from gramian.traffic.course import Course
from gramian.traffic.methods import NAMES, choose_method
from gramian.traffic.network import Network, as_weight
from gramian.traffic.result import Assignment
from gramian.traffic.task import Loading, Task
from gramian_backend import Array, Backend, get_backend

# The limit when the user gives none. A network far over its capacity may take some hundreds.
MAX_ITER = 1000


def assign(
    network: Network,
    method: str = "auto",
    *,
    backend: str | Backend | None = None,
    gap: float = 1e-8,
    toll_weight: float | None = None,
    distance_weight: float | None = None,
    system_optimal: bool = False,
    link_cost: Callable[[Array], Array] | None = None,
    max_iter: int | None = None,
    time_limit: float | None = None,
    callback: Callable[[Record], object] | None = None,
) -> Assignment:
    """Find the link flows at which no traveller gains by changing route.

    Parameters
    ----------
    network
        From `Network` or `read`.
    method
        `"auto"`, or `"feijoo-meyer"` for that paper's decomposition, which suits a gap near 1e-4.
    backend
        `"numpy"`, `"cupy"`, `"jax"` or a backend object. None means the environment variable
        `GRAMIAN_BACKEND`, else NumPy. Shortest paths are always found on the host.
    gap
        The relative gap at which the flows are optimal.
    toll_weight, distance_weight
        The time that a unit of toll and of length is worth. None means the network's own.
    system_optimal
        Minimise the cost of all trips together instead.
    link_cost
        A function in `jax.numpy` from the vector of link flows to that of travel times, in place
        of the network's curves. Each time depends on its own link's flow, and never falls with it.
    max_iter, time_limit
        The time is in seconds from this call, compiling included. It is checked between iterations.
    callback
        Gets each iteration's record. Returning True stops the assignment.

    Returns
    -------
    Assignment

    Raises
    ------
    InputError
        For a bad argument, for demand that has no route, or if the network is too large.
    BackendUnavailable
        If the backend cannot run here.
    Interrupted
        On Ctrl-C, once there are flows. Its `result` holds the best so far.

    Examples
    --------
    >>> from gramian.traffic import Network, assign
    >>> roads = Network([1, 1], [2, 2], 1000, [10, 20], [[0, 4000], [0, 0]], b=1, power=1)
    >>> result = assign(roads)
    >>> print(result.status, result.flow.round(), result.route_costs[0, 1].round(3))
    optimal [3000. 1000.] 40.0
    """
    began = time.perf_counter()
    _check_call(network, method, link_cost=link_cost, callback=callback)
    limits = as_limits(inputs.as_between("gap", gap, 0, 1), max_iter, time_limit, began)
    limits = replace(limits, max_iter=MAX_ITER) if max_iter is None else limits
    system_optimal = inputs.as_flag("system_optimal", system_optimal)
    engine = choose_backend(backend, get_backend("numpy"), None)
    with memory.explained(), engine.active():
        cost = _link_cost(network, link_cost, toll_weight, distance_weight)
    # A custom cost may have imported JAX, whose 64-bit mode only a new context can switch on.
    with memory.explained(), engine.active():
        task = Task(network, cost, system_optimal)
        course = Course(task, limits, began, lambda record: is_true(callback and callback(record)))
        chosen, stop = _run(method, course, engine)
        result = _result(course, stop, chosen, engine.name)
    if stop is Stop.KEYBOARD:
        raise Interrupted(result)
    return result


def _check_call(network: Any, method: Any, **functions: Any) -> None:
    if not isinstance(network, Network):
        raise InputError(
            f"network: expected a Network, got {type(network).__name__}. Build one with "
            "gramian.traffic.Network(...), or gramian.traffic.read(net, trips)."
        )
    if not isinstance(method, str) or method not in NAMES:
        raise InputError(f"method: there is no {method!r}. Choose from {', '.join(NAMES)}.")
    for name, function in functions.items():
        if function is not None and not callable(function):
            raise InputError(f"{name}: expected a function, got {type(function).__name__}.")


def _link_cost(
    network: Network, function: Any, toll_weight: float | None, distance_weight: float | None
) -> LinkCost:
    def weight(name: str, given: float | None) -> float:
        return as_weight(name, getattr(network, name) if given is None else given)

    charge = weight("toll_weight", toll_weight) * network.toll
    charge += weight("distance_weight", distance_weight) * network.length
    if function is None:
        return BureauOfPublicRoads(network, charge)
    from gramian.traffic.custom_cost import CustomCost

    return CustomCost(function, network, charge)


def _run(name: str, course: Course, backend: Backend) -> tuple[str, Stop]:
    """The method that ran, and why it stopped."""
    trees = course.task.free_flow_trees()
    method = choose_method(name, trees, course.limits.tol)
    try:
        method.run(course, trees, backend)
    except Halt as halt:
        return method.name, halt.stop
    except KeyboardInterrupt:
        return method.name, Stop.KEYBOARD


def _result(course: Course, stop: Stop, method: str, backend: str) -> Assignment:
    if (best := course.best) is None:  # Only Ctrl-C comes before the first flows.
        raise KeyboardInterrupt
    status, message = _verdict(course, stop, best)
    cost = course.task.costs.value(best.flow)
    return Assignment(
        status=status,
        message=message,
        flow=best.flow,
        cost=cost.copy(),
        fun=best.fun,
        total_cost=float((best.flow * cost).sum()),
        gap=best.gap,
        residual=best.residual,
        nit=len(course.history),
        inner_nit=course.inner_nit,
        history=course.history,
        method=method,
        backend=backend,
        seconds=time.perf_counter() - course.began,
        _find_route_costs=partial(course.task.graph.zone_costs, cost),
    )


def _verdict(course: Course, stop: Stop, best: Loading) -> tuple[Status, str]:
    goal, reached = course.limits.tol, f"The best flows have gap {best.gap:.1e}"
    if best.optimal(goal) and stop is not Stop.KEYBOARD:
        return Status.OPTIMAL, f"The relative gap is within {goal:g}."
    remedy = "ask for a larger gap, or smooth any kink in the link costs"
    return Verdict(stop).status, stopped_short(stop, len(course.history), goal, reached, remedy)
