"""Run a stand-in on the files of the `stand_in_files` fixture, and damage them."""

import struct
from pathlib import Path

import numpy as np

from tests.harness import (
    rand_index,
    rows,
    step,
)

ARK = Path("x.ark")
# Each reads the table x.ark and writes `out`.
COMMANDS = {
    "train-plda": ["ark:spk2utt", "ark:x.ark", "out"],
    "adapt-plda": ["plda", "ark:x.ark", "out"],
    "cluster": ["plda", "ark:x.ark", "out"],
    "score-plda": ["plda", "ark:x.ark", "ark:x.ark", "trials", "out"],
}


def output_of(name, *options, table="ark:x.ark"):
    step(name, *options, *(table if word == "ark:x.ark" else word for word in COMMANDS[name]))
    return Path("out").read_bytes()


def agreement(found):
    truth, found = dict(rows("utt2spk")), dict(rows(found))
    return rand_index(list(truth.values()), [found[key] for key in truth])


def entry(key, values):
    return key + b" \0BFV \4" + struct.pack(f"<i{len(values)}f", len(values), *values)


DAMAGE = {
    "NaN": (entry(b"bad", [np.nan] * 12), "key bad.*NaN"),
    "infinity": (entry(b"bad", [np.inf] * 12), "key bad.*infinity"),
    "duplicate": (entry(b"source-0000003", [1] * 12), "duplicate key source-0000003"),
    "mixed": (entry(b"bad", [1] * 5), r"key bad.*\b5\b.*\b12\b"),
    "truncated": (entry(b"bad", [1] * 12)[:-3], "key bad.*truncated"),
    "matrix": (b"bad \0BFM " + struct.pack("<bibi12f", 4, 2, 4, 6, *[1] * 12), "key bad.*matrix"),
    "billions": (b"bad \0BFV \4" + struct.pack("<i", 2 * 10**9), "key bad"),
    "too large": (entry(b"bad", [1e20] * 12), "key bad.*limit"),
}
