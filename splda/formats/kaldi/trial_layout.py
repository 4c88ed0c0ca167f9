"""Tell what the columns of a trial list mean, and whether its first row is a header."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from splda.base.errors import SpldaError

_LABELS = {
    **dict.fromkeys(("target", "tgt", "1", "true"), True),
    **dict.fromkeys(("nontarget", "non-target", "imp", "impostor", "0", "false"), False),
}
# Speakers may be numbered, so these are the labels that could also be keys.
_KEY_LIKE_LABELS = {"0", "1", "true", "false"}

_SUFFIX = r"(?:[-_]?(?:id|key|name|file|path|wav|utt|utterance|segment|model|speaker))?"
_ENROLL_TITLE = re.compile(rf"#?(?:enroll?(?:ment)?|model|speaker|spk){_SUFFIX}", re.I)
_TEST_TITLE = re.compile(rf"#?(?:test|segment|seg|utterance|utt|probe|evaluation){_SUFFIX}", re.I)
_VALUE_TITLE = re.compile(
    r"#?(?:label|key|class|truth|answer|score|llr|(?:target|trial)?[-_]?type|is[-_]?target)", re.I
)


@dataclass(frozen=True, eq=False)
class Column:
    """The distinct words of a column, and which of them each row holds."""

    words: list[str]
    index: np.ndarray

    def word(self, row: int) -> str:
        return self.words[self.index[row]]

    def select(self, rows: np.ndarray | slice) -> "Column":
        """Keep some rows, and only the words that they use."""
        index = self.index[rows]
        used = np.zeros(len(self.words), bool)
        used[index] = True
        if used.all():
            return Column(self.words, index)
        renumbered = np.cumsum(used, dtype=index.dtype) - 1
        return Column([self.words[i] for i in np.flatnonzero(used).tolist()], renumbered[index])


def is_value_title(word: str) -> bool:
    """Whether a word names a column of labels or scores."""
    return _VALUE_TITLE.fullmatch(word) is not None


def has_header(columns: Sequence[Column], name: str) -> bool:
    """Whether the first row names the columns.

    It must use familiar names: taking any odd first row for a header would drop a mistyped trial.
    """
    row = [column.word(0) for column in columns]
    recurs = [bool((column.index[1:] == column.index[0]).any()) for column in columns]
    for at in range(len(row) - 1):
        if recurs[at] or recurs[at + 1]:
            continue
        if _TEST_TITLE.fullmatch(row[at]) and _ENROLL_TITLE.fullmatch(row[at + 1]):
            raise SpldaError(
                f"{name}: the header puts '{row[at]}' before '{row[at + 1]}', "
                "but the enrolment column must come before the test column"
            )
        if _ENROLL_TITLE.fullmatch(row[at]) and _TEST_TITLE.fullmatch(row[at + 1]):
            return True
    if len(row) < 3 or any(recurs):
        return False
    return is_value_title(row[2]) or (is_value_title(row[0]) and row[2].lower() not in _LABELS)


def split_labels(
    columns: Sequence[Column], line_numbers: np.ndarray, name: str
) -> tuple[Column, Column, np.ndarray]:
    """Enrolment keys, test keys and target flags of `enrol test label` or `label enrol test`."""
    first, middle, last = columns
    first_is_label, last_is_label = _is_label(first), _is_label(last)
    if last_is_label.all():
        if first_is_label.all() and {word.lower() for word in last.words} <= _KEY_LIKE_LABELS:
            raise SpldaError(
                f"{name} is ambiguous: both its first and its last column could be the labels; "
                "write 'enrol test target' and 'enrol test nontarget'"
            )
        return first, middle, _is_target(last)
    if first_is_label.all() and not _has_plain_label(last):
        return middle, last, _is_target(first)
    if first_is_label.sum() > last_is_label.sum() and not _has_plain_label(last):
        labels, row = first, int(first_is_label.argmin())
    else:
        labels, row = last, int(last_is_label.argmin())
    raise SpldaError(
        f"{name}, line {line_numbers[row]}: '{labels.word(row)}' is not a label; "
        "labels are target/nontarget, tgt/imp, 1/0 or true/false"
    )


def _is_label(column: Column) -> np.ndarray:
    return np.array([word.lower() in _LABELS for word in column.words])[column.index]


def _is_target(column: Column) -> np.ndarray:
    return np.array([_LABELS[word.lower()] for word in column.words])[column.index]


def _has_plain_label(column: Column) -> bool:
    return not (_LABELS.keys() - _KEY_LIKE_LABELS).isdisjoint(map(str.lower, column.words))
