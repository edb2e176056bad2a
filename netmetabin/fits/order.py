"""The order of the treatments that a user gives as ``seq``."""

from collections.abc import Iterable, Sequence

import numpy as np

from netmetabin.arrays import Ints
from netmetabin.data.labels import match
from netmetabin.errors import DataError, listing
from netmetabin.fits.arguments import Order
from netmetabin.fits.result import Result


def listed(seq: Order, known: list[str]) -> list[str]:
    given = dict.fromkeys(seq.to_frame()["treatment"]) if isinstance(seq, Result) else seq
    if isinstance(given, str) or not isinstance(given, Iterable):
        raise DataError(f"seq must list the treatments in order: {listing(known)}.")
    return [known[match(name, known, "seq")] for name in given]


def sequence(seq: Order, known: list[str], fitted: Sequence[str]) -> Ints:
    """The positions of the fitted treatments in the order given; excluded ones may be named."""
    names = listed(seq, known)
    position = {name: index for index, name in enumerate(fitted)}
    if len(set(names)) < len(names) or position.keys() - set(names):
        raise DataError(f"seq must name each of these treatments once: {listing(fitted)}.")
    return np.array([position[name] for name in names if name in position])
