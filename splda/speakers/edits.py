"""Merge, rename, move and forget, as a list of edits says or as a changed `utt2spk` shows."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from itertools import compress

import numpy as np

from splda.base.errors import SpldaError, about
from splda.formats.kaldi.keys import encode_keys, first_few
from splda.formats.kaldi.lists import unknown_speakers
from splda.formats.kaldi.tables import VectorTable
from splda.speakers.value import Speakers, digests_of

Edit = Sequence[str]
_FORMS = "'merge NAME NAME', 'rename NAME NEW', 'move KEY NAME' or 'forget NAME'"


def edited(
    speakers: Speakers, edits: Iterable[tuple[str, Edit]], vectors: VectorTable | None = None
) -> Speakers:
    """Apply the edits in order, or none. Each comes with its place, for messages.

    `vectors` has those that are moved, unless they are in the speakers' sample.
    """
    editor, done = _Editor(speakers, vectors), []
    for place, edit in edits:
        with about(place):
            editor.apply(edit)
        done.append(" ".join(edit))
    if not done:
        return speakers
    kind = "forget" if any(line.startswith("forget ") for line in done) else "edit"
    return editor.result().noting(kind, "\n".join(done).encode())


def as_listed(
    speakers: Speakers, utt2spk: Mapping[str, str], name: str, vectors: VectorTable | None = None
) -> Speakers:
    """The speakers after the edits that the user has made directly in their list."""
    if utt2spk == speakers.utt2spk:
        return speakers
    try:
        edits = _edits_toward(speakers, utt2spk)
        result = edited(speakers, ((" ".join(edit), edit) for edit in edits), vectors)
        if result.utt2spk != utt2spk:
            raise SpldaError("names have passed from one person to another")
    except SpldaError as error:
        raise SpldaError(
            f"{name} was changed in a way that cannot be carried out: {error}. Undo that, or "
            "remove the file to drop all its changes"
        ) from None
    return result


def _edits_toward(speakers: Speakers, utt2spk: Mapping[str, str]) -> list[Edit]:
    held = speakers.utt2spk
    if strange := [key for key in utt2spk if key not in held]:
        raise SpldaError(f"the model has no vectors for {first_few(strange)}; assign adds them")
    votes = Counter((old, utt2spk[key]) for key, old in held.items() if key in utt2spk)
    # A speaker's name is its own while any line has that, and else the one on most of its lines.
    heirs = {old: new for (old, new), _ in reversed(votes.most_common())}
    heirs |= {old: old for old, new in votes if old == new}
    if lost := [key for key, old in held.items() if key not in utt2spk and old in heirs]:
        raise SpldaError(f"{first_few(lost)} are missing, but not all the lines of their speakers")
    edits: list[Edit] = [
        ("forget", old) for old in dict.fromkeys(held.values()) if old not in heirs
    ]
    taken = set(speakers.names)
    for old, new in sorted(heirs.items()):
        if new != old:
            edits.append(("merge", new, old) if new in taken else ("rename", old, new))
            taken.add(new)
    moved = (key for key, old in held.items() if utt2spk.get(key) != heirs.get(old))
    return edits + [("move", key, utt2spk[key]) for key in moved]


class _Editor:
    """Speakers in the middle of a list of edits. A speaker's number lasts until `result`."""

    def __init__(self, speakers: Speakers, vectors: VectorTable | None) -> None:
        self.speakers, self.vectors = speakers, vectors
        self.names, self.counts = list(speakers.names), speakers.counts.tolist()
        self.means = list(speakers.means)
        self.labels, self.confidence = speakers.labels.copy(), speakers.confidence.copy()
        self.numbers = {name: number for number, name in enumerate(self.names)}
        self.numbers |= {old: self.numbers[new] for old, new in speakers.book.former.items()}
        self.heirs: dict[int, int] = {}  # Of the speakers that have ended, and −1 if forgotten.
        self.apart: set[tuple[str, str]] = set()
        self.rows: dict[str, int] = {}

    def apply(self, edit: Edit) -> None:
        match edit:
            case ["merge", kept, other]:
                if (first := self.find(kept)) != (second := self.find(other)):
                    self.add(first, self.means[second], self.counts[second])
                    self.heirs[second] = first
            case ["rename", old, new]:
                number = self.find(old)
                if new not in self.numbers or self.last(self.numbers[new]) != number:
                    self.claim(new, number)
                self.names[number] = new
            case ["move", key, name]:
                self.move(key, name)
            case ["forget", name]:
                if (now := self.names[number := self.find(name)]) != name:
                    raise SpldaError(f"{name} is now {now}, who may have more vectors; name them")
                self.heirs[number] = -1
            case _:
                raise SpldaError(f"expected {_FORMS}")

    def last(self, number: int) -> int:
        while number in self.heirs:
            number = self.heirs[number]
        return number

    def find(self, name: str) -> int:
        """A former name still leads to its person."""
        if (number := self.last(self.numbers.get(name, -1))) < 0:
            gone = name in self.numbers or self.speakers.book.bars(name)
            raise SpldaError(f"there is no speaker {name}" + " any more" * gone)
        return number

    def claim(self, name: str, number: int) -> None:
        encode_keys([name], "the new name")
        if unknown_speakers([name], "the new name", "it cannot be given"):
            raise SpldaError(f"{name} is not a name")
        if name in self.numbers or self.speakers.book.bars(name):
            raise SpldaError(f"{name} is or was another speaker's name, and is never given again")
        self.numbers[name] = number

    def add(self, number: int, mean: np.ndarray, count: float) -> None:
        total = self.counts[number] + count
        self.means[number] = self.means[number] + (mean - self.means[number]) * count / (total or 1)
        self.counts[number] = total

    def move(self, key: str, name: str) -> None:
        self.rows = self.rows or {key: row for row, key in enumerate(self.speakers.keys)}
        if key not in self.rows or (old := self.last(self.labels[row := self.rows[key]])) < 0:
            raise SpldaError(f"there is no vector {key}")
        if name not in self.numbers:
            self.claim(name, len(self.names))
            self.names.append(name)
            self.means.append(np.zeros_like(self.means[0]))
            self.counts.append(0.0)
        self.labels[row], self.confidence[row] = (new := self.find(name)), 1
        if new == old:
            return
        weight = self.speakers.weights[row]
        if np.isclose(self.counts[old], weight):  # Its last vector, which its mean is.
            self.add(new, self.means[old], weight)
            self.heirs[old] = new
        else:
            self.add(new, vector := self.vector(key, row), weight)
            self.add(old, vector, -weight)
            self.apart.add((self.names[old], self.names[new]))

    def vector(self, key: str, row: int) -> np.ndarray:
        if len(kept := self.speakers.sample[self.speakers.rows == row]):
            return kept[0]
        if self.vectors is None:
            raise SpldaError(
                f"the model does not hold the vector of {key}; give edit-speakers --vectors"
            )
        vector = self.vectors.vectors[self.vectors.rows([key], "--vectors")]
        if digests_of(vector)[0] != self.speakers.digests[row]:
            raise SpldaError(f"{self.vectors.name} has another vector for {key} than the model had")
        return vector[0]

    def result(self) -> Speakers:
        old, lasts = self.speakers, np.array([*map(self.last, range(len(self.names)))])
        kept = lasts[self.labels] >= 0
        if not kept.any():
            raise SpldaError("no speaker would be left; remove the folder instead")
        alive = lasts == np.arange(len(lasts))
        names, sampled = list(compress(self.names, alive)), kept[old.rows]
        now = {name: lasts[number] for name, number in self.numbers.items()}
        today = {name: None if last < 0 else self.names[last] for name, last in now.items()}
        ended = {name: new for name, new in today.items() if new != name}
        fresh = {name: new for name, new in ended.items() if name not in old.book.former}
        merges = ((today[one], today[other]) for _, one, other in old.merges)
        book = replace(old.book, apart=old.book.apart | self.apart).ended(fresh, names)
        return replace(
            old,
            keys=list(compress(old.keys, kept)),
            labels=(np.cumsum(alive) - 1)[lasts[self.labels[kept]]],
            confidence=self.confidence[kept],
            weights=old.weights[kept],
            digests=old.digests[kept],
            names=names,
            means=np.array(list(compress(self.means, alive)), old.means.dtype),
            sample=old.sample[sampled],
            rows=(np.cumsum(kept) - 1)[old.rows[sampled]],
            book=book,
            merges=book.proposed((one, other) for one, other in merges if one and other),
        )
