"""An array namespace for Python's own numbers.

With it as `xp`, the host applies the very rules that `gramian.jax` traces, at no cost in arrays.
"""

import math
import operator
from typing import TypeVar

T = TypeVar("T")

isfinite, logical_not, maximum, minimum = math.isfinite, operator.not_, max, min


def where(condition: bool, if_true: T, if_false: T) -> T:
    return if_true if condition else if_false
