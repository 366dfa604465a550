"""The matrix of the split master, which is never written out, and its Newton system.

Its columns are x, each group's size t, and K weights λ for each variable. Its rows are

    A x,        Σₖ shareₖⱼ·λₖⱼ − xⱼ,        Σₖ λₖⱼ − t of j's group.

Eliminating λ, the last two kinds of row, and t leaves a `Grouped` Hessian on x. So an iteration
on the master factors the same m×m Gram matrix as one on the problem itself.
"""

from dataclasses import dataclass, replace
from typing import Any, ClassVar, Self

from gramian.kkt import Factor, KKTSystem, Level, Precision, analyse
from gramian.model.form import Form
from gramian.model.groups import Groups
from gramian.model.hessians import Grouped, Hessian, Structure
from gramian_backend import Array, tree


@tree
class SplitMatrix:
    """It has what the default method asks of a `Matrix` that factors itself."""

    model: Form
    groups: Groups
    x_entries: Array
    shares: Array
    """K×n. With `x_entries`, they make the rows that link x to λ."""
    t_entries: Array
    ones: Array
    """K×n. With `t_entries`, they make the rows that add up λ."""

    is_sparse: ClassVar[bool] = False

    @property
    def shape(self) -> tuple[int, int]:
        (m, n), (slots, _) = self.model.A.shape, self.shares.shape
        return m + 2 * n, n + self.groups.count + slots * n

    def by_columns(self, vector: Array) -> tuple[Array, Array, Array]:
        """Its parts for x, t and λ."""
        n, xp = self.model.A.shape[1], self.model.backend.xp
        end = n + self.groups.count
        return vector[:n], vector[n:end], xp.reshape(vector[end:], self.shares.shape)

    def by_rows(self, vector: Array) -> tuple[Array, Array, Array]:
        """Its parts for A, the links and the sums."""
        m, n = self.model.A.shape
        return vector[:m], vector[m : m + n], vector[m + n :]

    def joined(self, x: Array, t: Array, weights: Array) -> Array:
        xp = self.model.backend.xp
        return xp.concat([x, t, xp.reshape(weights, (-1,))])

    def matvec(self, vector: Array) -> Array:
        xp, (x, t, weights) = self.model.backend.xp, self.by_columns(vector)
        links = self.x_entries * x + xp.sum(self.shares * weights, axis=0)
        sums = self.t_entries * self.groups.spread(t) + xp.sum(self.ones * weights, axis=0)
        return xp.concat([self.model.A.matvec(x), links, sums])

    def rmatvec(self, vector: Array) -> Array:
        y, links, sums = self.by_rows(vector)
        return self.joined(
            self.model.A.rmatvec(y) + self.x_entries * links,
            self.groups.total(self.t_entries * sums),
            self.shares * links + self.ones * sums,
        )

    def scaled(self, rows: Array, columns: Array) -> Self:
        (own, links, sums), (x, t, weights) = self.by_rows(rows), self.by_columns(columns)
        return type(self)(
            replace(self.model, A=self.model.A.scaled(own, x)),
            self.groups,
            links * self.x_entries * x,
            links * self.shares * weights,
            sums * self.t_entries * self.groups.spread(t),
            sums * self.ones * weights,
        )

    def absolute(self) -> Self:
        model = replace(self.model, A=self.model.A.absolute())
        return type(self)(model, self.groups, *map(abs, self._blocks))

    def counts(self) -> tuple[Array, Array]:
        xp, (in_rows, in_columns) = self.model.backend.xp, self.model.A.counts()
        x, shares, t, ones = (xp.astype(block != 0, xp.float64) for block in self._blocks)
        rows = [in_rows, x + xp.sum(shares, axis=0), t + xp.sum(ones, axis=0)]
        return xp.concat(rows), self.joined(in_columns + x, self.groups.total(t), shares + ones)

    def kkt_system(self) -> KKTSystem:
        on_x = analyse(self.model.backend, self.model.A, Structure(groups=self.groups))
        return _SplitSystem(self, on_x)

    @property
    def _blocks(self) -> tuple[Array, Array, Array, Array]:
        return self.x_entries, self.shares, self.t_entries, self.ones


@tree
class _SplitSystem:
    M: SplitMatrix
    on_x: KKTSystem

    def update(self, A: Any) -> Self:
        return type(self)(A, self.on_x.update(A.model.A))

    def factor(self, H: Hessian, p: Array, q: Array, level: Level = Precision.EXACT) -> Factor:
        """The master is an LP, so H is zero. The factor is always exact."""
        M, xp = self.M, self.M.model.backend.xp
        (p_x, p_t, p_weights), (q_own, q_links, q_sums) = M.by_columns(p), M.by_rows(q)
        # Each variable's two rows have a 2×2 Gram matrix. Its factor, as a mean and a variance of
        # the shares, keeps its digits when one λ outweighs all the others.
        mass = xp.sum(M.ones**2 / p_weights, axis=0) + q_sums
        mean = xp.sum(M.ones * M.shares / p_weights, axis=0) / mass
        variance = xp.sum((M.shares - mean * M.ones) ** 2 / p_weights, axis=0)
        deviation = xp.sqrt(variance + mean**2 * q_sums + q_links)
        rigidity = p_t + M.groups.total(M.t_entries**2 / mass)
        left = Grouped(M.x_entries / deviation, mean * M.t_entries / deviation, rigidity, M.groups)
        on_x = self.on_x.factor(left, p_x, q_own)
        return _SplitFactor(M, p_weights, mass, mean, deviation, left, on_x)


@dataclass(frozen=True)
class _SplitFactor:
    M: SplitMatrix
    p_weights: Array
    mass: Array
    mean: Array
    deviation: Array
    left: Grouped
    on_x: Factor
    level: Level = Precision.EXACT

    def solve(self, r: Array, t: Array) -> tuple[Array, Array]:
        M, H, groups, xp = self.M, self.left, self.M.groups, self.M.model.backend.xp
        (r_x, r_t, r_weights), (own, links, sums) = M.by_columns(r), M.by_rows(t)
        moves, centred = r_weights / self.p_weights, M.shares - self.mean * M.ones
        links = (links - self.mean * sums - xp.sum(centred * moves, axis=0)) / self.deviation
        sums = sums - xp.sum(M.ones * moves, axis=0)
        free_dt = (r_t + groups.total(M.t_entries * sums / self.mass - H.shared * links)) / H.pivots

        dx, dy = self.on_x.solve(r_x + H.own * (links + H.shared * groups.spread(free_dt)), own)

        dt = free_dt + groups.total(H.own * H.shared * dx) / H.pivots
        d_links = (links - H.own * dx + H.shared * groups.spread(dt)) / self.deviation
        d_mass = (sums - M.t_entries * groups.spread(dt)) / self.mass
        d_weights = moves + (centred * d_links + M.ones * d_mass) / self.p_weights
        return M.joined(dx, dt, d_weights), xp.concat([dy, d_links, d_mass - self.mean * d_links])
