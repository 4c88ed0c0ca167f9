"""Vectors as JSON or JSON Lines."""

import json
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from splda.base.errors import SpldaError, about
from splda.formats.kaldi.arrays import as_vector
from splda.formats.numpy_files import keyed_rows

_EXAMPLE = 'write {"key": [1.5, ...], ...}'


def json_vectors(text: str, name: str) -> Iterator[tuple[str, np.ndarray]]:
    values, position = [], 0
    decoder, next_value = json.JSONDecoder(object_pairs_hook=_distinct), re.compile(r"\S")
    try:
        with about(name):
            while start := next_value.search(text, position):
                value, position = decoder.raw_decode(text, start.start())
                values.append(value)
            entries = _entries(values[0] if len(values) == 1 else values, name)
    except json.JSONDecodeError as error:
        raise SpldaError(f"{name}, line {error.lineno}: not valid JSON ({error.msg})") from None
    except (RecursionError, ValueError):
        raise SpldaError(f"{name}: the JSON is too deeply nested, or a number too long") from None
    for key, numbers in entries:
        with about(f"{name}, key {key}"):
            if (array := _array(numbers)).dtype.kind not in "fi":
                raise SpldaError(f"expected a list of numbers, not {str(numbers)[:60]}")
            if array.ndim == 2 and min(array.shape) > 1:
                yield from ((f"{key}#{n}", as_vector(row)) for n, row in enumerate(array, 1))
            else:
                yield str(key), as_vector(array)


def owners_in(keys: Iterable[str]) -> dict[str, str]:
    """Each key's name in the file. Several vectors under one name are `name#1`, `name#2`..."""
    return {key: re.sub(r"#\d+\Z", "", key) for key in keys}


def _distinct(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    if len(fields := dict(pairs)) < len(pairs):
        raise SpldaError(f"duplicate key {Counter(key for key, _ in pairs).most_common(1)[0][0]}")
    return fields


def _entries(value: Any, name: str) -> Iterable[tuple[Any, Any]]:
    """Each key with its vector. Records become columns, which are read as those of an `.npz`."""
    if isinstance(value, list):
        if all(isinstance(pair, list) and [*map(type, pair)][1:] == [list] for pair in value):
            return value
        if not all(isinstance(record, dict) for record in value):
            raise SpldaError(f"the vectors have no keys; {_EXAMPLE}")
        if not any(isinstance(cell, str | int) for cell in value[0].values()):
            return [entry for part in value for entry in _entries(part, name)]
        value = {title: [record.get(title) for record in value] for title in value[0]}
    tables = [cell for cell in value.values() if isinstance(cell, dict)]
    if len(tables) == 1 < len(value) and _array([*tables[0].values()]).ndim == 2:
        return tables[0].items()  # Beside other matter, such as whisperX's transcript.
    nested = [cell for cell in value.values() if isinstance(cell, list | dict)]
    if len(nested) == 1 and len(value) > 1 and _array(nested[0]).dtype.kind in "fi":
        return _entries([value], name) if None not in value.values() else value.items()
    if len(nested) == 1 and _array(nested[0]).dtype.kind == "O":  # A table under a title.
        return _entries(nested[0], name)
    if len(matrices := [title for title, cell in value.items() if _is_rows(cell)]) == 1:
        rows = value[title := matrices[0]]
        # Only its length counts here, so that a bad row is reported under its key.
        arrays = {other: _array(cell) for other, cell in value.items() if other != title}
        if keyed := keyed_rows(arrays | {title: np.empty((len(rows), 2, 2))}, name):
            return zip((key for key, _ in keyed), rows, strict=True)
    return [(key, _only_list(cell)) for key, cell in value.items()]


def _is_rows(cell: Any) -> bool:
    return isinstance(cell, list) and any(isinstance(row, list) for row in cell)


def _only_list(cell: Any) -> Any:
    """Under its key, a vector may have other fields beside it."""
    lists = [v for v in cell.values() if isinstance(v, list)] if isinstance(cell, dict) else []
    return lists[0] if len(lists) == 1 else cell


def _array(cell: Any) -> np.ndarray:
    try:
        return np.array(cell)
    except ValueError:
        return np.array(None)
