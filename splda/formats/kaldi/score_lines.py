"""Format `enrol test score` lines in bulk: Python's own formatting is too slow for millions."""

import functools
from collections.abc import Iterator

import numpy as np

from splda.formats.kaldi.keys import encode_keys
from splda.formats.kaldi.vocabulary import Column
from splda.formats.streams import BLOCK_SIZE

# Eight decimals give at least seven significant digits from 0.01 up.
_SMALLEST_FIXED, _LARGEST_FIXED = 0.01, 999.0
_FIXED = np.dtype([("whole", "S8"), ("high", "S4"), ("low", "S4")])


def format_lines(enroll: Column, test: Column, scores: np.ndarray, name: str) -> Iterator[bytes]:
    """Give blocks of lines for the output `name`."""
    enroll_keys, test_keys = (
        np.array([key + b" " for key in encode_keys(column.words, f"cannot write {name}")], bytes)
        for column in (enroll, test)
    )
    line = np.dtype(
        [("enroll", enroll_keys.dtype), ("test", test_keys.dtype), ("score", "S16"), ("end", "S1")]
    )
    step = BLOCK_SIZE // line.itemsize
    for start in range(0, len(scores), step):
        rows = slice(start, start + step)
        lines = np.empty(len(scores[rows]), line)
        lines["enroll"] = enroll_keys.take(enroll.index[rows])
        lines["test"] = test_keys.take(test.index[rows])
        lines["score"] = _format_scores(scores[rows].astype(np.float64))
        lines["end"] = b"\n"
        yield lines.tobytes().translate(None, b"\0")


def _format_scores(scores: np.ndarray) -> np.ndarray:
    """Sixteen bytes for each score, padded anywhere with NUL."""
    wholes, quads = _digit_tables()
    sizes = np.abs(scores)
    units = np.rint(np.minimum(sizes, _LARGEST_FIXED) * 1e8).astype(np.int64)
    whole = units // 10**8
    decimals = units - whole * 10**8
    high = decimals // 10**4
    fixed = np.empty(len(scores), _FIXED)
    fixed["whole"] = wholes.take(whole + 1000 * (scores < 0))
    fixed["high"] = quads.take(high)
    fixed["low"] = quads.take(decimals - high * 10**4)
    text = fixed.view("S16")
    unusual = np.flatnonzero((sizes < _SMALLEST_FIXED) | (sizes > _LARGEST_FIXED))
    text[unusual] = [b"%.9g" % score for score in scores[unusual].tolist()]
    return text


@functools.cache
def _digit_tables() -> tuple[np.ndarray, np.ndarray]:
    """`0.` to `999.` followed by `-0.` to `-999.`; and `0000` to `9999`."""
    wholes = [b"%b%d." % (sign, whole) for sign in (b"", b"-") for whole in range(1000)]
    return np.array(wholes, "S8"), np.array([b"%04d" % quad for quad in range(10**4)], "S4")
