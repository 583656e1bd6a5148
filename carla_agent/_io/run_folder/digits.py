"""Turns numbers into the text of `trace.csv`; Python's formatting would cost more than a tick."""

import numpy as np
from numpy.typing import NDArray

from carla_agent._core.arrays import Floats, Ints
from carla_agent._core.compiled import kernel

Bytes = NDArray[np.uint8]

MOST_BYTES_A_NUMBER = 24
_COMMA, _POINT, _MINUS, _ZERO, _NEWLINE = b",.-0\n"
_LARGEST = 1e15  # a field stays empty for anything larger, and for NaN


@kernel
def write_trace(numbers: Floats, labels: Ints, words: Bytes, decimals: Ints, text: Bytes) -> int:
    """Write a line for each row of `numbers`, rounded in place, and return the text's length.

    A row of `labels` is (id, word). After the first number come the id and that row of `words`,
    which is padded with zeros. Word 0 is the ego's, and stands for its id too.
    """
    end = 0
    for row in range(len(numbers)):
        for column in range(numbers.shape[1]):
            scale = 10.0 ** decimals[column]
            scaled = np.rint(numbers[row, column] * scale)
            numbers[row, column] = scaled / scale + 0.0
            if abs(scaled) < _LARGEST:
                end = _write_number(int(scaled), decimals[column], text, end)
            text[end] = _COMMA
            end += 1
            if column == 0:
                if labels[row, 1] != 0:
                    end = _write_number(labels[row, 0], np.int64(0), text, end)
                for letter in words[labels[row, 1]]:
                    text[end] = letter
                    end += letter != 0
        text[end - 1] = _NEWLINE
    return end


@kernel
def _write_number(scaled: int, decimals: np.int64, text: Bytes, start: int) -> int:
    if scaled < 0:
        text[start] = _MINUS
        start, scaled = start + 1, -scaled
    digits, rest = 1, scaled // 10
    while rest > 0 or digits <= decimals:
        digits, rest = digits + 1, rest // 10
    end = start + digits + (decimals > 0)
    for at in range(end - 1, start - 1, -1):
        if decimals > 0 and at == end - 1 - decimals:
            text[at] = _POINT
        else:
            text[at], scaled = _ZERO + scaled % 10, scaled // 10
    return int(end)
