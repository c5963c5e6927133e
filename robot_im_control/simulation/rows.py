"""Formats a block of numbers as CSV rows of `%.11e`, with array operations.

Python's own formatting of one row of the log takes as long as a step of the controller.
"""

import numpy as np

from robot_im_control.arrays import Array

_FOUR_DIGITS = np.array([b"%04d" % number for number in range(10_000)]).view(np.uint32)
_EXPONENTS = np.array([b"e%+03d" % power for power in range(-99, 100)]).view(np.uint32)
_SCALES = 10.0 ** (11 - np.arange(-99, 100))


def format_rows(rows: Array) -> bytes:
    size = np.abs(rows)
    if not (size < 1e98).all():
        return "".join(",".join(f"{x:.11e}" for x in row) + "\n" for row in rows.tolist()).encode()
    zero = size < 1e-98
    power = np.floor(np.log10(np.where(zero, 1.0, size)) + 2e-13).astype(int) + 99
    digits = np.minimum(np.rint(size * _SCALES[power]), 1e12 - 1).astype(np.int64) * ~zero
    words = np.empty((*rows.shape, 5), np.uint32)  # 20 bytes; those left zero are dropped
    words[..., 1], words[..., 2] = (
        _FOUR_DIGITS[digits // 10**8],
        _FOUR_DIGITS[digits // 10**4 % 10**4],
    )
    words[..., 3], words[..., 4] = _FOUR_DIGITS[digits % 10**4], _EXPONENTS[power]
    text = words.view(np.uint8)
    text[..., 0], text[:, 0, 0], text[0, 0, 0] = ord(","), ord("\n"), 0
    text[..., 1], text[..., 2] = 0, (rows < 0) * ord("-")
    text[..., 3], text[..., 4] = text[..., 4], ord(".")
    return words.tobytes().replace(b"\0", b"") + b"\n"
