"""Trial lists and score files, held as arrays of indices so that millions of rows stay small."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from splda.base.errors import SpldaError
from splda.formats.column_words import (
    GAP,
    LABEL_SPELLINGS,
    is_number,
    label_of,
    most,
    numbers_of,
    shown,
)
from splda.formats.dialect import SAMPLE_ROWS
from splda.formats.kaldi.score_lines import format_lines
from splda.formats.kaldi.trial_layout import KEY_LIKE_LABELS, KEYS, find_answers, find_places
from splda.formats.kaldi.vocabulary import Column, Vocabulary
from splda.formats.kaldi.word_tables import check_read_back, open_list
from splda.formats.sheet import Sheet
from splda.formats.streams import Filename, open_output, output_name
from splda.formats.titles import Kind, column_named, is_title, paired_titles, two_ways

_VALUES = ("label", "score")
_TRIALS = Kind("a trial list", KEYS, _VALUES, partial(find_places, "label"), ("side",))
_SCORES = Kind("a score file", KEYS, _VALUES, partial(find_places, "score"), ("side",))
_ANSWERS = replace(_TRIALS, find=find_answers, blank="label")


@dataclass(frozen=True, eq=False)
class Unlabelled:
    """The trials whose label is neither target nor non-target, and what to say of the first."""

    mask: np.ndarray
    cause: str


@dataclass(frozen=True, eq=False)
class Trials:
    """Trial i pairs `enroll_keys[enroll_index[i]]` with `test_keys[test_index[i]]`.

    The keys are distinct and all in use. `is_target` is None for a list without labels, and says
    nothing of the trials that are `unlabelled`. `conditions` holds the other columns that were
    asked for. `name` is for messages.
    """

    enroll_keys: list[str]
    test_keys: list[str]
    enroll_index: np.ndarray
    test_index: np.ndarray
    is_target: np.ndarray | None
    name: str
    unlabelled: Unlabelled | None = None
    conditions: dict[str, Column] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.enroll_index)

    def select(self, rows: np.ndarray | slice) -> "Trials":
        """Keep the trials of a mask, slice or index array, and only the keys that they use."""
        enroll = Column(self.enroll_keys, self.enroll_index).select(rows)
        test = Column(self.test_keys, self.test_index).select(rows)
        is_target = None if self.is_target is None else self.is_target[rows]
        odd = self.unlabelled and replace(self.unlabelled, mask=self.unlabelled.mask[rows])
        return Trials(
            *(enroll.words, test.words, enroll.index, test.index, is_target, self.name),
            unlabelled=odd if odd and odd.mask.any() else None,
            conditions={title: column.select(rows) for title, column in self.conditions.items()},
        )


def read_trials(rxfilename: Filename, conditions: Sequence[str] = ()) -> Trials:
    """Read pairs of keys, with their labels if they have any.

    `conditions` are the titles or numbers of other columns, which are read if the list has them.
    """
    with open_list(rxfilename, _TRIALS) as sheet:
        if "test" not in sheet.places:
            raise sheet.error(sheet.first_line, "expected 'enrol test' or 'enrol test label'")
        if "score" in sheet.places and "label" not in sheet.places and not sheet.chosen:
            raise SpldaError(f"{sheet.name} looks like a score file, where a trial list belongs")
        return _read(sheet, conditions, with_scores=False)[0]


def read_answers(rxfilename: Filename) -> tuple[Trials, np.ndarray]:
    """Read trials, and the line of each. Those that are `unlabelled` have no answer yet."""
    with open_list(rxfilename, _ANSWERS) as sheet:
        if not sheet.places.keys() >= {*KEYS, "label"}:
            raise sheet.error(sheet.first_line, "expected 'key key target|nontarget'")
        trials, _, lines = _read(sheet, [str(sheet.places["label"] + 1)], with_scores=False)
    if trials.unlabelled:
        (labels,) = trials.conditions.values()
        is_odd = trials.unlabelled.mask & (np.array(labels.words) != GAP)[labels.index]
        if is_odd.any():
            cell = shown(labels.word(row := int(is_odd.argmax())))
            raise sheet.error(lines[row], f"{cell} is no answer; {LABEL_SPELLINGS}")
    return trials, lines


def read_scores(
    rxfilename: Filename, need_keys: bool = True, conditions: Sequence[str] = ()
) -> tuple[Trials, np.ndarray]:
    """Read trials, as `read_trials` does, and their float64 scores.

    Unless keys are needed, compute-eer's `score label` will do, and gives trials with no keys.
    """
    with open_list(rxfilename, _SCORES) as sheet:
        # Scores of 1 and 0 are believed only where Kaldi puts scores.
        first_cells = {row[0] for row in sheet.sample}
        labelled = sheet.places.get("score") == 0 and first_cells <= {"0", "1"}
        if "score" not in sheet.places or labelled or (need_keys and "test" not in sheet.places):
            raise sheet.error(sheet.first_line, "expected 'enrol test score'")
        return _read(sheet, conditions, with_scores=True)[:2]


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
    head = [(enroll.word(row), test.word(row), "0.5") for row in range(len(scores))[:SAMPLE_ROWS]]
    check_read_back(head, enroll.words, _SCORES, name)
    with open_output(wxfilename) as stream:
        for block in format_lines(enroll, test, scores, name):
            stream.write(block)


def _read(
    sheet: Sheet, conditions: Sequence[str], with_scores: bool
) -> tuple[Trials, np.ndarray, np.ndarray]:
    """The trials, their scores and their lines."""
    unused = ["score"] if "test" in sheet.places else ["score", "enroll", "side"]
    roles = {role: at for role, at in sheet.places.items() if role not in unused}
    named = {title: column_named(title, sheet.header, sheet.width) for title in conditions}
    asked = {title: at for title, at in named.items() if at is not None}
    passed_over = _passed_over(sheet)
    places = sorted({*roles.values(), *asked.values(), *passed_over})
    vocabularies = [Vocabulary() for _ in places]
    parts: list[list[np.ndarray]] = []
    for strings, numbers in sheet.columns(
        [*places, sheet.places["score"]] if with_scores else places
    ):
        part = list(map(Vocabulary.encode, vocabularies, strings))
        scores = _parse_scores(strings[-1].tolist(), numbers, sheet) if with_scores else np.empty(0)
        parts.append([*part, scores, numbers.astype(np.uint32)])
    *indices, scores, lines = map(np.concatenate, zip(*parts, strict=True))
    read = {at: Column(vocabularies[n].words(), indices[n]) for n, at in enumerate(places)}
    columns = {role: read[at] for role, at in roles.items()}
    if keys := [at for at in passed_over if _is_key(read[at], at, columns["test"], sheet)]:
        role = _in_doubt(sheet)[-1]
        raise SpldaError(f"{sheet.name}: {two_ways(role, [roles[role], *keys], sheet.header)}")
    _check_keys(columns, lines, sheet)
    is_target, odd = _parse_labels(columns, lines, sheet) if "label" in columns else (None, None)
    enroll, test = (columns.get(role, Column([], lines)) for role in KEYS)
    pairs = enroll.words, test.words, enroll.index, test.index
    others = {title: read[at] for title, at in asked.items()}
    return Trials(*pairs, is_target, sheet.name, odd, others), scores, lines


def _passed_over(sheet: Sheet) -> list[int]:
    """Where only their position tells the keys, the columns between them and the last value."""
    places, header = sheet.places, sheet.header
    if "test" not in places or not _in_doubt(sheet) or paired_titles(header or ()) is not None:
        return []
    between = set(range(places["test"], max(places.values()))) - set(places.values())
    rows = [row for row in sheet.sample if len(row) == sheet.width]
    return [
        at for at in sorted(between) if not most("." in r[at] and is_number(r[at]) for r in rows)
    ]


def _in_doubt(sheet: Sheet) -> list[str]:
    """The keys that neither a title nor the user has placed."""
    titles = {role: sheet.header[sheet.places[role]] if sheet.header else "" for role in KEYS}
    return [role for role in KEYS if not (role in sheet.chosen or is_title(titles[role], [role]))]


def _is_key(column: Column, at: int, test: Column, sheet: Sheet) -> bool:
    """A condition has few values, and one for each pair. Not so in bob's `claimed true probe`."""
    rows = [row for row in sheet.sample if len(row) == sheet.width]
    triples = {(row[sheet.places["enroll"]], row[sheet.places["test"]], row[at]) for row in rows}
    pairs = {triple[:2] for triple in triples}
    return len(column.words) >= max(2, len(test.words)) or len(triples) >= 2 * len(pairs) > 0


def _check_keys(columns: dict[str, Column], lines: np.ndarray, sheet: Sheet) -> None:
    for role in columns.keys() & KEYS:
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


def _parse_labels(
    columns: dict[str, Column], lines: np.ndarray, sheet: Sheet
) -> tuple[np.ndarray, Unlabelled | None]:
    """Scoring needs no labels, so one that we do not know is a fault only for those who do."""
    column, place = columns["label"], sheet.places["label"]
    is_guessed = sheet.header is None and not sheet.chosen
    if is_guessed and place == 0 and sum(map(str.isdecimal, column.words)) > 3:  # Numbered models.
        raise SpldaError(f"{sheet.name}: {two_ways('enroll', [0, 1], None)}")
    if is_guessed and sheet.width == 3 and place == 2:
        either_end = (word.lower() for word in columns["enroll"].words + column.words)
        if KEY_LIKE_LABELS.issuperset(either_end):
            raise SpldaError(
                f"{sheet.name} is ambiguous: both its first and its last column could be the "
                f"labels; choose with --columns={sheet.name}:label=NUMBER"
            )
    labels = list(map(label_of, column.words))
    if {"-1", "0"} <= set(column.words):
        labels[column.words.index("-1")] = None
    is_target = np.array([label is True for label in labels])[column.index]
    if None not in labels:
        return is_target, None
    mask = np.array([label is None for label in labels])[column.index]
    row = int(mask.argmax())
    cause = f"is not a label; {LABEL_SPELLINGS}"
    if column.word(row) == "-1":
        cause = "may mean unknown, since both 0 and -1 are among the labels"
    where = f"{sheet.name}, line {lines[row]}: {shown(column.word(row))}"
    return is_target, Unlabelled(mask, f"{where} in column {place + 1} {cause}")


def _parse_scores(words: list[bytes], lines: np.ndarray, sheet: Sheet) -> np.ndarray:
    scores = numbers_of(words)
    if not np.isfinite(scores).all():
        row = int(np.isfinite(scores).argmin())
        cell = shown(words[row].decode())
        raise sheet.error(lines[row], f"the score {cell} is not a finite number")
    return scores
