"""Trial lists and score files, held as arrays of indices so that millions of rows stay small."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from splda.base.errors import SpldaError
from splda.formats.column_words import GAP, LABEL_SPELLINGS, is_number, label_of, shown
from splda.formats.kaldi.score_lines import format_lines
from splda.formats.kaldi.trial_layout import KEY_LIKE_LABELS, find_places
from splda.formats.kaldi.vocabulary import Column, Vocabulary
from splda.formats.sheet import Kind, Sheet
from splda.formats.streams import Filename, input_name, open_output, output_name
from splda.formats.text import open_lines

_KEYS, _VALUES = ("enroll", "test"), ("label", "score")
_TRIALS = Kind("a trial list", _KEYS, _VALUES, partial(find_places, "label"))
_SCORES = Kind("a score file", _KEYS, _VALUES, partial(find_places, "score"))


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
    """Read pairs of keys, with their labels if they have any."""
    with open_lines(rxfilename) as blocks:
        sheet = Sheet(blocks, input_name(rxfilename), _TRIALS)
        if "test" not in sheet.places:
            raise sheet.error(sheet.first_line, "expected 'enrol test' or 'enrol test label'")
        if "score" in sheet.places and "label" not in sheet.places:
            raise SpldaError(f"{sheet.name} looks like a score file, where a trial list belongs")
        return _read(sheet, with_scores=False)[0]


def read_scores(rxfilename: Filename, need_keys: bool = True) -> tuple[Trials, np.ndarray]:
    """Read trials, with their labels if they have any, and their float64 scores.

    Unless keys are needed, compute-eer's `score label` will do, and gives trials with no keys.
    """
    with open_lines(rxfilename) as blocks:
        sheet = Sheet(blocks, input_name(rxfilename), _SCORES)
        # Scores of 1 and 0 are believed only where Kaldi puts scores.
        first_cells = {row[0] for row in sheet.sample}
        labelled = sheet.places.get("score") == 0 and first_cells <= {"0", "1"}
        if "score" not in sheet.places or labelled or (need_keys and "test" not in sheet.places):
            raise sheet.error(sheet.first_line, "expected 'enrol test score'")
        return _read(sheet, with_scores=True)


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


def _trials(enroll: Column, test: Column, is_target: np.ndarray | None, name: str) -> Trials:
    return Trials(enroll.words, test.words, enroll.index, test.index, is_target, name)


def _read(sheet: Sheet, with_scores: bool) -> tuple[Trials, np.ndarray]:
    roles = [role for role in (*_KEYS, "label", "side") if role in sheet.places]
    vocabularies = [Vocabulary() for _ in roles]
    parts: list[list[np.ndarray]] = []
    for strings, numbers in sheet.columns(roles + ["score"] * with_scores):
        part = list(map(Vocabulary.encode, vocabularies, strings))
        scores = _parse_scores(strings[-1].tolist(), numbers, sheet) if with_scores else np.empty(0)
        parts.append([*part, scores, numbers.astype(np.uint32)])
    *indices, scores, lines = map(np.concatenate, zip(*parts, strict=True))
    columns = {role: Column(vocabularies[at].words(), indices[at]) for at, role in enumerate(roles)}
    _check_keys(columns, lines, sheet)
    is_target = _parse_labels(columns, lines, sheet) if "label" in columns else None
    enroll, test = (columns.get(role, Column([], lines)) for role in _KEYS)
    return _trials(enroll, test, is_target, sheet.name), scores


def _check_keys(columns: dict[str, Column], lines: np.ndarray, sheet: Sheet) -> None:
    for role in columns.keys() & _KEYS:
        column, title = columns[role], sheet.header and sheet.header[sheet.places[role]]
        for word in (word for word in column.words if GAP in word or word == title):
            line = lines[np.argmax(column.index == column.words.index(word))]
            sheet.check_key(word, line)
            if word == title:
                raise sheet.error(line, f"{shown(word)} is a key here, but a title in the header")
    if "side" in columns and len((side := columns["side"]).words) > 1:
        test = columns["test"]
        last_side = np.zeros(len(test.words), side.index.dtype)
        last_side[test.index] = side.index
        row = int(np.argmax(side.index != last_side[test.index]))
        if side.index[row] != last_side[test.index[row]]:
            cause = "has two sides, and so two vectors; give each side a key of its own"
            raise sheet.error(lines[row], f"{shown(test.word(row))} {cause}")


def _parse_labels(columns: dict[str, Column], lines: np.ndarray, sheet: Sheet) -> np.ndarray:
    column = columns["label"]
    labels = list(map(label_of, column.words))
    if None in labels:
        row = int(np.argmax(column.index == labels.index(None)))
        raise sheet.error(
            lines[row], f"{shown(column.word(row))} is not a label; {LABEL_SPELLINGS}"
        )
    if {"-1", "0"} <= set(column.words):
        row = int(np.argmax(column.index == column.words.index("-1")))
        raise sheet.error(lines[row], "both 0 and -1 are among the labels; use one for non-targets")
    if sheet.header is None and sheet.width == 3 and sheet.places["label"] == 2:
        either_end = (word.lower() for word in columns["enroll"].words + column.words)
        if KEY_LIKE_LABELS.issuperset(either_end):
            raise SpldaError(
                f"{sheet.name} is ambiguous: both its first and its last column could be the "
                "labels; write 'enrol test target' and 'enrol test nontarget'"
            )
    return np.array(labels)[column.index]


def _parse_scores(words: list[bytes], lines: np.ndarray, sheet: Sheet) -> np.ndarray:
    try:
        scores = np.fromiter(map(float, words), np.float64, len(words))
    except ValueError:
        # A spreadsheet may write −1,5. Beside decimal points, a comma could mark thousands.
        comma = "," if any(b"." in word for word in words) else "."
        texts = (word.decode().replace("−", "-").replace(",", comma) for word in words)
        scores = np.array([float(x) if is_number(x) and "," not in x else np.nan for x in texts])
    if not np.isfinite(scores).all():
        row = int(np.isfinite(scores).argmin())
        cell = shown(words[row].decode())
        raise sheet.error(lines[row], f"the score {cell} is not a finite number")
    return scores
