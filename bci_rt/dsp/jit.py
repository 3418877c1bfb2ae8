"""How every kernel is compiled."""

from collections.abc import Callable
from typing import Any

import numba


def kernel(function: Callable[..., Any]) -> Any:
    """Compile on first use and cache on disk.

    Sums may be reordered, so that they vectorise, but NaN keeps its meaning (full fastmath would drop it) and
    division by zero gives NaN or infinity as in NumPy.
    """
    return numba.njit(cache=True, nogil=True, error_model="numpy", fastmath={"reassoc", "contract"})(function)
