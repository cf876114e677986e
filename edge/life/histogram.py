"""Sparse histograms that merge by addition, and the logarithmic bins that they use."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from edge.life.arrays import Floats, Indices

Keys = NDArray[np.signedinteger[Any]]  # as narrow as they can be, which is quicker

BINS_PER_OCTAVE = 32
_OCTAVES = 30
_MANTISSA_SHIFT = 52 - 5  # leaves a float's exponent and its first five binary digits
_BITS_OF_ONE = 1023 * BINS_PER_OCTAVE
_SMALL_BATCH = 2000


def log_bins(values: Floats) -> Keys:
    """The bin of each magnitude: 32 even steps in each octave from 1 up; all below 1 share bin 0.

    Reading the bins off the floats' bits is quick, and the same on every machine.

    >>> log_bins(np.array([0.2, 1.0, -2.0, 3.0])).tolist()
    [0, 0, 32, 48]
    """
    bins = (values.view(np.int64) >> _MANTISSA_SHIFT).astype(np.uint16)  # the cast drops the sign bit
    np.clip(bins, _BITS_OF_ONE, _BITS_OF_ONE + _OCTAVES * BINS_PER_OCTAVE - 1, out=bins)
    bins -= _BITS_OF_ONE
    return bins.view(np.int16)


def bin_floor(bins: Indices) -> Floats:
    """The magnitude at which each bin begins.

    >>> bin_floor(np.array([32, 48])).tolist()
    [2.0, 3.0]
    """
    octave, step = np.divmod(bins, BINS_PER_OCTAVE)
    floors: Floats = 2.0**octave * (1 + step / BINS_PER_OCTAVE)
    return floors


def distinct(keys: Keys) -> Indices:
    """Sorted, each once. `np.unique` is slower, and loads a megabyte of modules."""
    ordered = np.sort(keys).astype(np.intp)
    first = np.ones(len(ordered), bool)
    first[1:] = ordered[1:] != ordered[:-1]
    return ordered[first]


@dataclass(frozen=True)
class Histogram:
    """`sums` has a row for each quantity and a column for each of the sorted `keys`."""

    keys: Indices
    sums: Floats

    @classmethod
    def empty(cls, quantities: int) -> Self:
        return cls(np.empty(0, np.intp), np.empty((quantities, 0)))

    @classmethod
    def of(cls, keys: Keys, *weights: Floats) -> Self:
        """Add up `weights` by key. Keys with nothing in them are left out.

        >>> Histogram.of(np.array([7, -2, 7]), np.array([1.0, 2.0, 3.0])).sums.tolist()
        [[2.0, 4.0]]
        """
        if len(keys) < _SMALL_BATCH:
            known = distinct(keys)
            places = known.searchsorted(keys)
        else:
            known = np.arange(int(keys.min()), int(keys.max()) + 1)
            places = np.subtract(keys, known[0], dtype=np.intp)
        sums = [np.bincount(places, weight, len(known)) for weight in weights]
        used = np.flatnonzero(np.logical_or.reduce([row != 0 for row in sums]))
        return cls(known[used], np.array([row[used] for row in sums], np.float64))

    def __len__(self) -> int:
        return len(self.keys)

    def beyond(self, part: Self) -> Self:
        """The cells in which this holds more than `part`, by how much."""
        difference = self + type(self)(part.keys, -part.sums)
        more = difference.sums[0] > 1e-12 * (self + part).sums[0]  # less is rounding
        return type(self)(difference.keys[more], difference.sums[:, more].clip(0))

    def __add__(self, other: Self) -> Self:
        if not len(other):
            return self
        if not len(self):
            return other
        places = self.keys.searchsorted(other.keys)
        if (self.keys.take(places, mode="clip") == other.keys).all():
            keys, sums = self.keys, self.sums.copy()
        else:
            keys = distinct(np.concatenate((self.keys, other.keys)))
            sums = np.zeros((len(self.sums), len(keys)))
            sums[:, keys.searchsorted(self.keys)] = self.sums
            places = keys.searchsorted(other.keys)
        sums[:, places] += other.sums
        return type(self)(keys, sums)
