"""The words that tell a list's columns apart: labels, numbers, and those of other kinds of file."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence

import numpy as np

Rows = Sequence[Sequence[str]]

# Stands for each space inside a cell, and alone for an empty cell, so that cells split as words do.
GAP = "\x7f"

LABEL_SPELLINGS = "labels are target/nontarget, 1/0, true/false, yes/no, same/different or the like"
_TARGET = "target tgt tar 1 +1 1.0 true t yes y same match genuine client positive pos"
_NONTARGET = (
    "nontarget nontgt nontar non imp impostor imposter 0 -1 0.0 -1.0 false f no n different diff "
    "nonmatch nomatch mismatch negative neg"
)
_LABELS = dict.fromkeys(_TARGET.split(), True) | dict.fromkeys(_NONTARGET.split(), False)
_JOINER = re.compile(rf"(?<=[a-z])[-_{GAP}]")
_NUMBER = r"[-+−]?(?:(?:\d+(?:[.,]\d*)?|[.,]\d+)(?:e[-+]?\d+)?|nan|inf(?:inity)?)"

_L, _N = f"(?i:{'|'.join(map(re.escape, _LABELS))})", f"(?i:{_NUMBER})"
# Kinds of file that their first line gives away, and those that most lines must agree on.
_FIRST_LINES = {
    "a Kaldi model": "<Plda>.*",
    "an RTTM file": rf"SPEAKER \S+ {_N} {_N} {_N} .*",
    "JSON": r'[\[{](?: ?["{].*)?',
    "a text ark": rf"(?:\S+ )?\[(?: {_N})*(?: \])?",
}
_MOST_LINES = {
    "an scp file": r"\S+ (?:.+\.(?:ark|gz):\d+(?:\[\S+\])?|.+ \|)|\S+(?<!\.npy) \S+\.npy",
    "a segments file": r"\S+ \S+ \d+\.\d+ \d+\.\d+(?: \S)?",
    "a trial list": rf"\S+ \S+ {_L}|[01] \S+ (?!{_N}$)\S+",
    "a score file": rf"\S+ \S+ (?:{_L} )?{_N}(?: {_L})?",
}
NEVER_A_LIST = (*_FIRST_LINES, "an scp file")


def label_of(word: str) -> bool | None:
    """True for a target, False for a non-target, and None for a word that is no label."""
    return _LABELS.get(_JOINER.sub("", word.lower()))


def is_plain_label(word: str) -> bool:
    """Whether a word can hardly be anything but a label, as `1`, `y` and `true` can."""
    return label_of(word) is not None and re.search("t(ar|gt)|imp", word, re.I) is not None


def is_number(word: str) -> bool:
    return re.fullmatch(_N, word) is not None


def numbers_of(words: Sequence[str] | Sequence[bytes]) -> np.ndarray:
    """NaN stands for each word that is no number."""
    try:
        return np.fromiter(map(float, words), np.float64, len(words))
    except ValueError:
        texts = [word.decode() if isinstance(word, bytes) else word for word in words]
        # A spreadsheet may write −1,5. Beside decimal points, a comma could mark thousands.
        comma = "," if any("." in text for text in texts) else "."
        texts = [text.replace("−", "-").replace(",", comma) for text in texts]
        return np.array([float(x) if is_number(x) and "," not in x else np.nan for x in texts])


def usual_width(rows: Rows) -> int:
    return Counter(map(len, rows)).most_common(1)[0][0]


def kind_of(rows: Rows) -> str | None:
    """What most of these rows look like, if it is a kind of file that we know."""
    lines = [" ".join(row[:50]) for row in rows[:20]]
    for patterns, judged in ((_FIRST_LINES, lines[:1]), (_MOST_LINES, lines)):
        for kind, pattern in patterns.items():
            if most(re.fullmatch(pattern, line) for line in judged):
                return kind
    return None


def most(facts: Iterable[object]) -> bool:
    """Whether more than half are true."""
    return sum(1 if fact else -1 for fact in facts) > 0


def shown(cell: str) -> str:
    """A cell, for messages."""
    return "an empty cell" if cell in (GAP, "") else f"'{cell.replace(GAP, ' ')[:60]}'"
