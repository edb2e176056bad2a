"""Names for the kinds of array that the package passes around, and batches of them."""

from collections.abc import Iterator
from typing import Any, TypeAlias

from numpy.typing import NDArray

# These name the intent. numpy's stubs lose the type of the elements too often to check it.
Floats = NDArray[Any]
Ints = NDArray[Any]
Mask = NDArray[Any]
Labels = NDArray[Any]  # of str
Matrix: TypeAlias = Any  # dense, or one of scipy's sparse arrays

BATCH_CELLS = 1_000_000


def batches(count: int, cells: int) -> Iterator[slice]:
    """Slices of so many items, each of which needs ``cells`` numbers, to bound the memory."""
    size = max(1, BATCH_CELLS // cells)
    return (slice(start, start + size) for start in range(0, count, size))
