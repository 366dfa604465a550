"""The four passes over A that a step and its verification both need."""

from typing import NamedTuple

from array_api_compat import is_numpy_array

from gramian_backend import Array, Matrix


class Products(NamedTuple):
    """Those of the unscaled A. They say which vectors they are of, so they can be checked."""

    x: Array
    Ax: Array
    row_terms: Array
    """|A||x|."""
    y: Array
    prices: Array
    """Aᵀy."""
    price_terms: Array
    """|A|ᵀ|y|."""

    @classmethod
    def of(cls, A: Matrix, x: Array, y: Array, known: "Products | None" = None) -> "Products":
        """Either half is taken from `known`, if that has it for the very same vector."""
        if known is not None and _same(x, known.x):
            Ax, row_terms = known.Ax, known.row_terms
        else:
            Ax, row_terms = A.matvec(x), A.absolute().matvec(abs(x))
        if known is not None and _same(y, known.y):
            prices, price_terms = known.prices, known.price_terms
        else:
            prices, price_terms = A.rmatvec(y), A.absolute().rmatvec(abs(y))
        return cls(x, Ax, row_terms, y, prices, price_terms)


def _same(one: Array, other: Array) -> bool:
    """Only on the host. On a device, the wait for the answer would cost more than the passes."""
    return is_numpy_array(one) and one.shape == other.shape and bool((one == other).all())
