"""What is known of a Hessian before any is computed. The KKT system is chosen by it."""

from dataclasses import dataclass, replace
from typing import Any, ClassVar

from gramian.model.groups import Groups
from gramian_backend import Array


@dataclass(frozen=True, eq=False)
class Structure:
    """A core plus a correction of low rank. The core is a diagonal plus whatever is named here."""

    dense: bool = False
    pattern: Any = None
    """A SciPy sparse matrix that is nonzero wherever a sparse core can be."""
    blocks: tuple[Array, ...] = ()
    """The indices of each batch of a `BlockDiagonal`, on the host or on the backend."""
    groups: Groups | None = None
    """Those of a `Grouped` core."""
    gram_rows: int = 0
    """The rows of B in a `WeightedGram`."""
    rank: int = 0

    DIAGONAL: ClassVar["Structure"]
    DENSE: ClassVar["Structure"]

    @property
    def is_dense(self) -> bool:
        """Whether it takes an n×n factor."""
        return self.dense or self.gram_rows > 0

    @property
    def has_diagonal_core(self) -> bool:
        return not (self.is_dense or self.blocks) and self.pattern is None and self.groups is None

    @property
    def is_diagonal(self) -> bool:
        return self.has_diagonal_core and not self.rank

    def __str__(self) -> str:
        cores = {
            "dense": self.dense,
            "a Gram matrix": self.gram_rows,
            "sparse": self.pattern is not None,
            "block diagonal": self.blocks,
            "diagonal less rank one for each group": self.groups,
        }
        core = next((name for name, present in cores.items() if present), "diagonal")
        return f"{core} plus rank {self.rank:,}" if self.rank else core

    def __add__(self, other: "Structure") -> "Structure":
        """That of `hessians.total`, given the parts in the same order."""
        if self.is_diagonal or other.is_diagonal:
            return other if self.is_diagonal else self
        one, two = self, other
        if not (one.has_diagonal_core or two.has_diagonal_core):
            one, two = one._ungrouped(), two._ungrouped()
        patterns = [abs(each.pattern) for each in (one, two) if each.pattern is not None]
        return Structure(
            one.dense or two.dense,
            sum(patterns[1:], patterns[0]) if patterns else None,
            one.blocks + two.blocks,
            one.groups or two.groups,
            one.gram_rows + two.gram_rows,
            one.rank + two.rank,
        )

    def widened(self, extra: int) -> "Structure":
        """That of `hessians.widened`."""
        pattern = None if self.pattern is None else widened_pattern(self.pattern, extra)
        return replace(self, pattern=pattern, groups=self.groups and self.groups.widened(extra))

    def _ungrouped(self) -> "Structure":
        if self.groups is None:
            return self
        return replace(self, groups=None, rank=self.rank + self.groups.count)


def widened_pattern(matrix: Any, extra: int) -> Any:
    """A square sparse matrix with more rows and columns, all empty."""
    wider = matrix.tocsr(copy=True)
    wider.resize((matrix.shape[0] + extra,) * 2)
    return wider


Structure.DIAGONAL = Structure()
Structure.DENSE = Structure(dense=True)
