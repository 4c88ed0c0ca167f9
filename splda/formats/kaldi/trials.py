"""Trial lists and score files, held as arrays of indices so that millions of rows stay small."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from splda.base.errors import SpldaError
from splda.formats.kaldi.arrays import is_number
from splda.formats.kaldi.fields import Fields, check_lengths, gather_strings, split_fields
from splda.formats.kaldi.keys import MAX_KEY_BYTES
from splda.formats.kaldi.score_lines import format_lines
from splda.formats.kaldi.trial_layout import Column, has_header, is_value_title, split_labels
from splda.formats.kaldi.vocabulary import Vocabulary
from splda.formats.streams import Filename, input_name, open_output, output_name
from splda.formats.text import Lines, open_lines

_TRIAL_LAYOUTS = {2: "'enrol test'", 3: "'enrol test label'"}
_SCORE_LAYOUTS = {3: "'enrol test score'"}


@dataclass(frozen=True, eq=False)
class Trials:
    """Trial i pairs `enroll_keys[enroll_index[i]]` with `test_keys[test_index[i]]`.

    The keys are distinct and all in use. `is_target` is None for a list without labels, and `name`
    is for messages.
    """

    enroll_keys: list[str]
    test_keys: list[str]
    enroll_index: np.ndarray
    test_index: np.ndarray
    is_target: np.ndarray | None
    name: str

    def __len__(self) -> int:
        return len(self.enroll_index)

    def select(self, rows: np.ndarray | slice) -> "Trials":
        """Keep the trials of a mask, slice or index array, and only the keys that they use."""
        enroll = Column(self.enroll_keys, self.enroll_index).select(rows)
        test = Column(self.test_keys, self.test_index).select(rows)
        is_target = None if self.is_target is None else self.is_target[rows]
        return _trials(enroll, test, is_target, self.name)


def read_trials(rxfilename: Filename) -> Trials:
    """Read `enrol test`, `enrol test label` or `label enrol test`, with or without a header."""
    name = input_name(rxfilename)
    builder = _ColumnBuilder()
    line_blocks = []
    with open_lines(rxfilename) as blocks:
        for strings, numbers in _parse_rows(blocks, _TRIAL_LAYOUTS, name):
            builder.extend(strings)
            line_blocks.append(numbers.astype(np.uint32))
    columns, line_numbers = builder.columns(), np.concatenate(line_blocks)
    if has_header(columns, name):
        if len(line_numbers) == 1:
            raise SpldaError(f"{name}: the list is empty but for its header")
        columns = [column.select(slice(1, None)) for column in columns]
        line_numbers = line_numbers[1:]
    if len(columns) == 2:
        return _trials(columns[0], columns[1], None, name)
    return _trials(*split_labels(columns, line_numbers, name), name)


def read_scores(rxfilename: Filename) -> tuple[Trials, np.ndarray]:
    """Read `enrol test score`, giving trials without labels and float64 scores."""
    name = input_name(rxfilename)
    builder = _ColumnBuilder()
    score_blocks: list[np.ndarray] = []
    with open_lines(rxfilename) as blocks:
        for strings, numbers in _parse_rows(blocks, _SCORE_LAYOUTS, name):
            if not score_blocks and is_value_title(strings[2][0].decode()):
                strings, numbers = [column[1:] for column in strings], numbers[1:]
            builder.extend(strings[:2])
            score_blocks.append(_parse_scores(strings[2].tolist(), numbers, name))
    scores = np.concatenate(score_blocks)
    if len(scores) == 0:
        raise SpldaError(f"{name}: the list is empty but for its header")
    enroll, test = builder.columns()
    return _trials(enroll, test, None, name), scores


def write_scores(wxfilename: Filename, trials: Trials, scores: np.ndarray) -> None:
    """Write `enrol test score` in the order of the trials, with seven or more digits."""
    name = output_name(wxfilename)
    scores = np.asarray(scores)
    if scores.shape != (len(trials),):
        raise ValueError(f"{len(trials)} trials do not fit scores of shape {scores.shape}")
    enroll = Column(trials.enroll_keys, trials.enroll_index)
    test = Column(trials.test_keys, trials.test_index)
    if not np.isfinite(scores).all():
        row = int(np.isfinite(scores).argmin())
        raise SpldaError(
            f"cannot write {name}: the score of {enroll.word(row)} {test.word(row)} "
            f"is {scores[row]}"
        )
    with open_output(wxfilename) as stream:
        for block in format_lines(enroll, test, scores, name):
            stream.write(block)


class _ColumnBuilder:
    """Turns blocks of strings into `Column`s."""

    def __init__(self) -> None:
        self._parts: list[tuple[Vocabulary, list[np.ndarray]]] = []

    def extend(self, columns: list[np.ndarray]) -> None:
        if not self._parts:
            self._parts = [(Vocabulary(), []) for _ in columns]
        for (vocabulary, blocks), strings in zip(self._parts, columns, strict=True):
            blocks.append(vocabulary.encode(strings))

    def columns(self) -> list[Column]:
        return [Column(words.words(), np.concatenate(blocks)) for words, blocks in self._parts]


def _trials(enroll: Column, test: Column, is_target: np.ndarray | None, name: str) -> Trials:
    return Trials(enroll.words, test.words, enroll.index, test.index, is_target, name)


def _parse_rows(
    blocks: Iterator[Lines], layouts: dict[int, str], name: str
) -> Iterator[tuple[list[np.ndarray], np.ndarray]]:
    """Give each block's columns of strings and its line numbers. The first row sets the width."""
    width = 0
    for fields in map(split_fields, blocks):
        if len(fields.counts) == 0:
            continue
        if not width:
            width = int(fields.counts[0])
            if width not in layouts:
                raise _wrong_width(fields, 0, " or ".join(layouts.values()), name)
        if (fields.counts != width).any():
            row = int((fields.counts != width).argmax())
            raise _wrong_width(fields, row, f"{width} fields, as on the first line", name)
        check_lengths(fields, MAX_KEY_BYTES, name)
        columns = [
            gather_strings(fields.data, fields.starts[at::width], fields.ends[at::width])
            for at in range(width)
        ]
        yield columns, fields.line_numbers
    if not width:
        raise SpldaError(f"{name}: the list is empty")


def _wrong_width(fields: Fields, row: int, expected: str, name: str) -> SpldaError:
    count = fields.counts[row]
    found = "1 field; spaces or tabs separate fields" if count == 1 else f"{count} fields"
    return SpldaError(
        f"{name}, line {fields.line_numbers[row]}: expected {expected}, but found {found}"
    )


def _parse_scores(words: list[bytes], line_numbers: np.ndarray, name: str) -> np.ndarray:
    try:
        scores = np.fromiter(map(float, words), np.float64, len(words))
    except ValueError:
        scores = np.array([float(word) if is_number(word) else np.nan for word in words])
    if not np.isfinite(scores).all():
        row = int(np.isfinite(scores).argmin())
        raise SpldaError(
            f"{name}, line {line_numbers[row]}: the score '{words[row].decode()}' "
            "is not a finite number"
        )
    return scores
