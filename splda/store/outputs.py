"""The lists that an adaptation writes beside its model."""

from splda.formats.kaldi.word_tables import write_list
from splda.formats.streams import Filename, write_text
from splda.inputs.labels import as_utt2spk
from splda.store.state_file import SavedState


def utt2spk_of(saved: SavedState) -> dict[str, str]:
    return as_utt2spk(saved.keys, saved.state.labels, saved.speaker_names)


def write_confidence(spec: Filename, saved: SavedState) -> None:
    rows = [
        (key, f"{share:.4f}") for key, share in zip(saved.keys, saved.state.confidence, strict=True)
    ]
    write_list(spec, rows, None)


def write_review(path: Filename, saved: SavedState) -> None:
    write_text(path, "".join(f"{saved.keys[i]} {saved.keys[j]}\n" for i, j in saved.state.review))
