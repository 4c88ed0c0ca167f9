import numpy as np
import pytest

from splda.formats.kaldi.tables import VectorTable
from splda.inputs.labels import listed_rows, read_known, read_start, training_set

TABLE = VectorTable(list("abcd"), np.arange(4.0)[:, None], "table")


@pytest.mark.parametrize("word", ["NA", "unknown", "-1"])
def test_an_unknown_speaker_joins_no_vectors(word, tmp_path):
    (path := tmp_path / "utt2spk").write_text(f"a s\nb {word}\nc s\nd {word}\n")
    assert read_known(TABLE, path).index.tolist() == [0, -1, 0, -1]
    assert read_start(TABLE, path).tolist() == [0, 1, 0, 2]
    vectors, _ = training_set(TABLE, {"s": ["a", "c"], word: ["b", "d"]}, "spk2utt")
    assert vectors.ravel().tolist() == [0, 2]


def test_utterances_may_be_joined_by_commas():
    rows, speakers = listed_rows(TABLE, {"s": ["a,c,d"], "t": ["b"]}, "spk2utt")
    assert (rows.tolist(), speakers.tolist()) == ([0, 2, 3, 1], [0, 0, 0, 1])
