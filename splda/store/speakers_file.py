"""`speakers.npz`, and the lists that are written from it. docs/stored-files.md has the layout."""

from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

import numpy as np

from splda.base.memory import release_freed
from splda.formats.archive import Archive, pack_words, read_archive, write_archive
from splda.formats.kaldi.lists import read_utt2spk, write_spk2utt
from splda.formats.kaldi.tables import VectorTable
from splda.formats.kaldi.word_tables import write_list
from splda.formats.streams import Filename, read_bytes, write_text
from splda.speakers.edits import as_listed
from splda.speakers.names import NameBook, checksum
from splda.speakers.value import Speakers

SPEAKERS_FILE = "speakers.npz"
LISTS = "utt2spk", "spk2utt", "confidence", "merges", "changes"

_KIND, _VERSION = "speakers", 2
_LAYOUT = {
    "labels": "N",
    "digests": "N",
    "weights": "N",
    "means": "M d",
    "sample": "n d",
    "rows": "n",
}


def write_speakers(folder: Path, speakers: Speakers) -> None:
    book, keys, names = speakers.book, speakers.keys, speakers.names
    words = {
        "keys": keys,
        "names": names,
        "former": _lines(book.former.items()),
        "barred": sorted(book.barred),
        "apart": _lines(sorted(book.apart)),
        "merges": _lines(merge[1:] for merge in speakers.merges),
        "history": list(speakers.history),
    }
    arrays = {name: getattr(speakers, name) for name in (*_LAYOUT, "confidence")}
    arrays |= {name: pack_words(lines) for name, lines in words.items()}
    write_archive(folder / SPEAKERS_FILE, _KIND, _VERSION, arrays | {"issued": book.issued})
    del arrays
    release_freed()
    # A dict of all the keys would be most of a large set's memory.
    write_list(folder / "utt2spk", zip(keys, map(names.__getitem__, speakers.labels), strict=True))
    write_spk2utt(folder / "spk2utt", _keys_by_speaker(speakers))
    write_confidence(folder / "confidence", speakers)
    write_rows(folder / "merges", speakers.merges)
    write_rows(folder / "changes", speakers.changes.items())


def _keys_by_speaker(speakers: Speakers) -> Iterator[tuple[str, list[str]]]:
    rows, sizes = np.argsort(speakers.labels, kind="stable"), np.bincount(speakers.labels)
    ends = np.cumsum(sizes)
    for label in sorted(np.flatnonzero(sizes).tolist(), key=speakers.names.__getitem__):
        own = rows[ends[label] - sizes[label] : ends[label]].tolist()
        yield speakers.names[label], [speakers.keys[row] for row in own]


def write_confidence(spec: Filename, speakers: Speakers) -> None:
    pairs = zip(speakers.keys, map(float, speakers.confidence), strict=True)
    write_list(spec, ((key, f"{share:.4f}") for key, share in pairs if share >= 0), None)


def write_rows(path: Filename, rows: Iterable[Sequence[str]]) -> None:
    write_text(path, "".join(f"{line}\n" for line in _lines(rows)))


def _lines(rows: Iterable[Sequence[str]]) -> list[str]:
    return list(map(" ".join, rows))


def read_speakers(folder: Path) -> Speakers:
    """As they were stored, whatever the user has done to `utt2spk` since."""
    archive = read_archive(folder / SPEAKERS_FILE, _KIND, _VERSION)
    if archive["format_version"] == 1:
        _upgrade(archive, folder)
    keys, names, sure = archive.words("keys"), archive.words("names"), archive["confidence"]
    archive.check(_LAYOUT | {"issued": ""}, {"N": len(keys), "M": len(names)})
    archive.require(sure.shape == (len(keys),) and sure.dtype.kind == "f", "confidence")
    archive.require((archive["weights"] > 0).all(), "weights")
    for name, end in (("labels", len(names)), ("rows", len(keys))):
        index = archive[name]
        archive.require(index.dtype.kind == "i" and ((index >= 0) & (index < end)).all(), name)

    def pairs(name: str, living: slice) -> list[tuple[str, str]]:
        rows = [line.split(" ") for line in archive.words(name)]
        archive.require(all(len(row) == 2 and alive.issuperset(row[living]) for row in rows), name)
        return [(one, other) for one, other in rows]

    alive, both = set(names), slice(2)
    former, barred = dict(pairs("former", slice(1, 2))), frozenset(archive.words("barred"))
    return Speakers(
        keys=keys,
        names=names,
        confidence=sure,
        book=NameBook(int(archive["issued"]), former, barred, frozenset(pairs("apart", both))),
        merges=[("merge", *pair) for pair in pairs("merges", both)],
        history=archive.words("history"),
        **{name: archive[name] for name in _LAYOUT},
    )


def _upgrade(archive: Archive, folder: Path) -> None:
    """Version 1 counted every vector once, and only stage 3 wrote a confidence beside it."""
    keys, seen = archive.words("keys"), set()
    for row, key in enumerate(keys):  # Python could give a vector a key that was taken.
        keys[row] = f"{key}-{row}" if key in seen else key
        seen.add(key)
    listed = read_utt2spk(path) if (path := folder / "confidence").exists() else {}
    try:
        archive["confidence"] = np.array([listed.get(key, "nan") for key in keys], np.float32)
    except ValueError:
        archive["confidence"] = np.full(len(keys), np.nan, np.float32)
    issued = NameBook().issue(names := archive.words("names"), len(names))[0].issued
    archive |= {name: pack_words([]) for name in ("former", "barred", "apart", "merges")}
    archive |= {"keys": pack_words(keys), "weights": np.ones(len(keys)), "issued": np.array(issued)}
    archive["history"] = pack_words([f"first {checksum(archive['digests'].tobytes())}"])


def with_listed_edits(
    speakers: Speakers, folder: Path, vectors: VectorTable | None = None
) -> Speakers:
    """The speakers of a folder, after the edits that the user has made in its `utt2spk`."""
    path, held = folder / "utt2spk", speakers.utt2spk
    if not path.exists() or read_bytes(path) == "\n".join([*_lines(held.items()), ""]).encode():
        return speakers
    listed = read_utt2spk(path)
    if speakers.history[-1].startswith("first"):  # With version 1, Python left the list as it was.
        listed = {key: held[key] for row, key in enumerate(held) if key == str(row)} | listed
    return as_listed(speakers, listed, str(path), vectors)
