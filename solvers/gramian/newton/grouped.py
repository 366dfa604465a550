"""A Hessian with one rank-one term for each group of variables, however many groups there are."""

from gramian.newton.cholesky import boosted_cholesky
from gramian.newton.dense import ColumnsEliminated, RowGram
from gramian.newton.protocol import Factor
from gramian.objectives.box import HAIR
from gramian.objectives.hessians import Grouped
from gramian_backend import Array


def factor_grouped(system: RowGram, H: Grouped, p: Array, q: Array) -> Factor:
    """(H + p)⁻¹ is a diagonal plus a term for each group, all positive.

    So each group is one more column in the Gram product, and nothing cancels.
    """
    backend, A, groups = system.backend, system.A, H.groups
    weights = 1 / (H.own**2 + p)
    drift = H.own * H.shared * weights
    group_weights = 1 / (H.rigidity + groups.total(H.shared**2 * p * weights) + HAIR)
    if groups.count == 1:
        columns = backend.matrix(A.matvec(drift)[:, None])
    else:
        columns = A.transposed().pooled(drift, groups.numbers, groups.count).transposed()

    def solve_columns(r: Array) -> Array:
        return weights * r + drift * groups.spread(group_weights * groups.total(drift * r))

    gram = A.gram(weights, system.product)
    gram += columns.gram(group_weights, system.lower)
    return ColumnsEliminated(A, solve_columns, boosted_cholesky(backend, gram, q, system.lower))
