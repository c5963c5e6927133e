"""Remembers the last answers of a slow function of arrays, by their contents."""

import functools
import hashlib
from collections.abc import Callable

import numpy as np

from robot_im_control.arrays import Array

_KEPT = 8


def by_contents(function: Callable[..., Array]) -> Callable[..., Array]:
    """One loop is checked by several callers, and with many tones each check takes seconds."""
    answers: dict[bytes, Array] = {}

    @functools.wraps(function)
    def remembering(*arrays: Array) -> Array:
        digest = hashlib.sha256()
        for array in map(np.ascontiguousarray, arrays):
            digest.update(repr((array.shape, array.dtype)).encode() + array.tobytes())
        answer = answers.get(digest.digest())
        if answer is None:
            answer = answers[digest.digest()] = function(*arrays)
            for old in list(answers)[:-_KEPT]:
                answers.pop(old, None)
        return answer.copy()

    return remembering
