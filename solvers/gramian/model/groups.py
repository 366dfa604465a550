"""Disjoint groups of variables."""

from typing import Any

from gramian_backend import Array, Backend, static, tree


@tree
class Groups:
    """Each variable's group number. Only members count in a total, whatever the others' number."""

    numbers: Array
    members: Array
    count: int = static()
    backend: Backend = static()

    @classmethod
    def of(cls, backend: Backend, numbers: Any) -> "Groups":
        """From a NumPy vector of group numbers, with −1 for a variable that is in none."""
        xp, count = backend.xp, max(int(numbers.max()), 0) + 1
        labels = backend.asarray(numbers)
        return cls(xp.astype(xp.maximum(labels, 0.0), xp.int64), labels >= 0, count, backend)

    def widened(self, extra: int) -> "Groups":
        """With more variables, which are in no group."""
        xp, device = self.backend.xp, self.backend.device
        numbers, members = (
            xp.concat([each, xp.zeros(extra, dtype=each.dtype, device=device)])
            for each in (self.numbers, self.members)
        )
        return Groups(numbers, members, self.count, self.backend)

    def masked(self, values: Array) -> Array:
        """The members' values, and zero for the others."""
        return self.backend.xp.where(self.members, values, 0.0)

    def total(self, values: Array) -> Array:
        """For each group, the sum over its members."""
        if self.count == 1:
            return self.backend.xp.sum(self.masked(values), keepdims=True)
        return self.backend.segment_sum(self.masked(values), self.numbers, self.count)

    def spread(self, values: Array) -> Array:
        """For each variable, its group's value."""
        return values[self.numbers]

    def rows(self, values: Array) -> Array:
        """A matrix with a row for each group, which holds the values of its members."""
        xp = self.backend.xp
        own = xp.arange(self.count, dtype=xp.int64, device=self.backend.device)[:, None]
        return xp.where(own == self.numbers, self.masked(values), 0.0)
