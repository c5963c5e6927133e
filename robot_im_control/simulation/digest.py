"""A run of any length, reduced to what its plots need, in constant memory."""

import numpy as np

from robot_im_control.arrays import Array

_BUCKETS = 1500
_TAIL = 1000


class Digest:
    """Each column's least, greatest and first value in each of a bounded number of buckets."""

    def __init__(self, columns: int) -> None:
        self.low, self.high, self.first, self.tail = (np.zeros((0, columns)) for _ in range(4))
        self.rows_per_bucket = 1
        self._rows = 0

    def add(self, rows: Array) -> None:
        self.tail = np.concatenate([self.tail, rows])[-_TAIL:]
        labels = np.concatenate(
            [np.arange(len(self.low)) * self.rows_per_bucket, self._rows + np.arange(len(rows))]
        )
        self._rows += len(rows)
        while self._rows > _BUCKETS * self.rows_per_bucket:
            self.rows_per_bucket *= 2
        starts = np.flatnonzero(np.diff(labels // self.rows_per_bucket, prepend=-1))
        self.low = np.fmin.reduceat(np.concatenate([self.low, rows]), starts)
        self.high = np.fmax.reduceat(np.concatenate([self.high, rows]), starts)
        self.first = np.concatenate([self.first, rows])[starts]
