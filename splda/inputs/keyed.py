"""Keys, names and edits from Python, as the words that a model folder's lists hold."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from splda.base.errors import SpldaError
from splda.formats.kaldi.keys import encode_keys, first_duplicate
from splda.formats.kaldi.tables import VectorTable
from splda.inputs.arguments import LabelList, as_table


def as_keyed(vectors: ArrayLike, keys: LabelList | None, taken: Sequence[str] = ()) -> VectorTable:
    """With no keys, the vectors are numbered on from those that are `taken`."""
    table = as_table(vectors, "vectors")
    if keys is None:
        last = taken[-1] if taken else ""
        first = max(len(taken), int(last) + 1 if last.isdecimal() and len(last) < 19 else 0)
        while not set(words := [str(first + row) for row in range(len(table))]).isdisjoint(taken):
            first *= 10
        return replace(table, keys=words)
    if (
        isinstance(keys, str)
        or not np.iterable(keys)
        or len(words := [*map(str, keys)]) != len(table)
    ):
        raise SpldaError(f"keys: expected one for each of the {len(table)} vectors")
    encode_keys(words, "keys")
    if rows := first_duplicate(words):
        raise SpldaError(f"keys: rows {rows[0]} and {rows[1]} both have {words[rows[0]]}")
    return replace(table, keys=words)


def as_names(labels: LabelList | None, numbers: np.ndarray | None, name: str) -> list[str]:
    """The name of each speaker that `as_numbers` numbered, with _ for any white space."""
    if labels is None or numbers is None:
        return []
    found, rows = np.unique(numbers, return_index=True)
    listed = list(labels)  # A pandas Series would take a row's number for its index.
    names = ["_".join(str(listed[row]).split()) or "_" for row in rows[found >= 0]]
    if places := first_duplicate(names):
        raise SpldaError(f"{name}: two speakers would both be written {names[places[0]]}")
    return names


def as_edits(edits: Iterable[Sequence[str] | str]) -> list[tuple[str, list[str]]]:
    """Each edit's place and its words. One string may hold many lines."""
    try:
        lines = edits.splitlines() if isinstance(edits, str) else edits
        words = [edit.split() if isinstance(edit, str) else [*map(str, edit)] for edit in lines]
    except TypeError:
        raise SpldaError("edits: expected a list of lines, or of their words") from None
    return [(f"edits, row {row}", edit) for row, edit in enumerate(words) if edit]
