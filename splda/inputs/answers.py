"""From the pairs that the user has answered to `Pairs`. Those that contradict are refused."""

import logging
from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np

from splda.base.errors import SpldaError
from splda.clustering.pairs import Pairs
from splda.formats.column_words import label_of
from splda.formats.kaldi.keys import places_of
from splda.formats.kaldi.tables import VectorTable
from splda.formats.kaldi.trials import read_answers
from splda.formats.streams import Filename

logger = logging.getLogger(__name__)


def read_pairs(table: VectorTable, path: Filename, known: np.ndarray | None) -> Pairs:
    """A line with no answer is passed over, as in a review that is partly done."""
    trials, lines = read_answers(path)
    assert trials.is_target is not None
    keys = trials.enroll_keys + trials.test_keys
    index = np.column_stack([trials.enroll_index, len(trials.enroll_keys) + trials.test_index])
    rows = np.array(places_of(keys, table.keys), np.intp)[index]
    done = ~trials.unlabelled.mask if trials.unlabelled else np.ones(len(trials), bool)
    if (lacking := rows < 0).any():
        is_fatal = lacking[done].any()
        row, side = np.argwhere(lacking & done[:, None] if is_fatal else lacking)[0]
        fault = f"{trials.name}, line {lines[row]}: {table.name} lacks {keys[index[row, side]]}"
        if is_fatal:
            raise SpldaError(fault)
        logger.warning("%s. The line has no answer, and is passed over", fault)
    if not done.any():
        raise SpldaError(f"{trials.name}: no pair has an answer; add target or nontarget to each")
    logger.info("%s: %d of the %d pairs have an answer", trials.name, done.sum(), len(done))
    pairs = Pairs(rows[done], trials.is_target[done])
    return _consistent(pairs, known, len(table), f"{trials.name}, line", lines[done].tolist())


def as_pairs(listed: Any, count: int, known: np.ndarray | None) -> Pairs:
    """`listed` has (row, row, whether they are one speaker) for each pair."""
    rows, same = [], []
    for number, entry in enumerate(listed if np.iterable(listed) else [None]):
        *both, answer = list(entry) if np.iterable(entry) else [None]
        same.append(label_of(str(answer)))
        rows.append(both)
        are_rows = [isinstance(row, int | np.integer) and 0 <= row < count for row in both]
        if same[-1] is None or are_rows != [True, True]:
            raise SpldaError(
                f"pairs, row {number}: expected two rows of vectors, and True or False"
            )
    pairs = Pairs(np.array(rows, np.intp).reshape(-1, 2), np.array(same, bool))
    return _consistent(pairs, known, count, "pairs, row", range(len(pairs)))


def _consistent(
    pairs: Pairs, known: np.ndarray | None, count: int, place: str, lines: Sequence[int]
) -> Pairs:
    """Node `count` + k stands for the known speaker k."""
    known = np.full(count, -1) if known is None else known
    units, named = pairs.units(known), np.flatnonzero(known >= 0)
    split = np.flatnonzero(~pairs.same & (units[pairs.rows[:, 0]] == units[pairs.rows[:, 1]]))
    joined = named[units[named] != known[named]]
    if not len(split) and not len(joined):
        return pairs
    edges: list[tuple[int, int, int | None]]
    edges = [
        (a, b, n) for (a, b), n, same in zip(pairs.rows, lines, pairs.same, strict=True) if same
    ]
    edges += [(row, count + known[row], None) for row in named.tolist()]
    if len(split):
        chain = [*_path(edges, *pairs.rows[split[0]]), lines[split[0]]]
        cause = "two vectors cannot be both one speaker and two"
    else:
        chain = _path(edges, count + known[joined[0]], count + units[joined[0]])
        cause = "two speakers cannot be one"
    numbers = sorted(line for line in chain if line is not None)
    listed = "s" * (len(numbers) > 1) + " " + ", ".join(map(str, numbers))
    raise SpldaError(f"{place}{listed}{' and the known labels' * (None in chain)}: {cause}")


def _path(edges: list[tuple[int, int, int | None]], start: int, end: int) -> list[int | None]:
    """The names of the fewest edges that lead from one node to another."""
    around = defaultdict(list)
    for first, second, name in edges:
        around[first].append((second, name))
        around[second].append((first, name))
    queue = [start]
    paths: dict[int, list[int | None]] = {start: []}
    for node in queue:
        for other, name in around[node]:
            if other not in paths:
                paths[other] = [*paths[node], name]
                queue.append(other)
    return paths[end]
