"""What an inner method is given, and what any method gives back."""

from typing import ClassVar, NamedTuple, Protocol, TypeVar

from gramian.model.form import Form
from gramian.objectives import Objective
from gramian.verify import Aggregate, NewtonSteps, Products
from gramian_backend import Array

Work = TypeVar("Work")
State = TypeVar("State")


class Start(NamedTuple):
    """Where the user would like to begin. Without `y`, x is only a hint."""

    x: Array
    y: Array | None = None


class Report(NamedTuple):
    """What a method proposes after a step, in the units of the model that it was given."""

    x: Array
    y: Array
    merit: Array
    """A positive number that the method drives to zero. While it falls, there is no stall."""
    extra: dict[str, Array]
    curves_down: Array | None = None
    """True if the step met negative curvature."""
    finished: Array | None = None
    """For a method with a goal of its own: whether it is met. Then only that ends the run."""
    pending: Array | None = None
    """For a method with a goal on top of `tol`: whether it is still unmet."""
    aggregate: Aggregate | None = None
    """Tangents that may bound f better than the one at x."""
    products: Products | None = None
    """Those that the step has taken, which its verification need not take again."""
    newton: NewtonSteps | None = None
    """For the test of flat directions, which is made only of a point that passes all others."""
    decrement: Array | None = None
    """The outcome of that test, for a point that has had it."""


class InnerMethod(Protocol[Work, State]):
    """A tree whose fields are its options, with pure functions over an immutable state."""

    name: ClassVar[str]
    objectives: ClassVar[tuple[type[Objective], ...]]
    """The kinds that it takes."""

    @property
    def max_iter(self) -> int:
        """The limit when the user gives none."""

    def prepare(self, model: Form, start: Start | None) -> Work:
        """Everything that stays the same during the solve. This runs on the host."""

    def init(self, model: Form, work: Work, start: Start | None) -> State: ...

    def step(self, work: Work, state: State) -> State: ...

    def report(self, work: Work, state: State) -> Report: ...
