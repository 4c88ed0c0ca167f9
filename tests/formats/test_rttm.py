import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from splda import SpldaError
from splda.diarization.turns import owners_of, turns_of
from splda.formats.kaldi.segments import Segment
from splda.formats.rttm import Turn, read_rttm, write_rttm

PLAIN = "SPEAKER 007 1 0.500 1.250 <NA> <NA> ann <NA> <NA>\n"


@pytest.mark.parametrize(
    "text",
    [
        PLAIN,
        "SPEAKER 007 1   0.500   1.250 <NA> <NA> ann <NA> <NA>\r\n\r\n",  # Padded, as NeMo's is.
        ";; note\nSPKR-INFO 007 1 <NA> <NA> <NA> unknown ann <NA>\n" + PLAIN[:-6],
        "\ufeff" + PLAIN.replace(" ", "\t"),
    ],
)
def test_turns_are_written_as_read(text, tmp_path):
    (tmp_path / "in").write_text(text, encoding="utf-8")
    write_rttm(tmp_path / "out", read_rttm(tmp_path / "in"))
    assert (tmp_path / "out").read_text() == PLAIN


@pytest.mark.parametrize(
    "change", [("0.500", "0,5"), ("1.250", "-1"), ("1.250", "nan"), ("ann", "<NA>"), ("ann", "a b")]
)
def test_a_bad_line_is_named(change, tmp_path):
    (tmp_path / "in").write_text(PLAIN + PLAIN.replace(*change))
    with pytest.raises(SpldaError, match="in, line 2: "):
        read_rttm(tmp_path / "in")


def test_a_window_is_of_whoever_has_most_of_its_speech():
    turns = [Turn("r", "1", "0", "4"), Turn("r", "2", "3", "4")]
    spans = [("r", 0, 3.2), ("r", 3, 4), ("r", 6.9, -1), ("r", 8, 9), ("r 2", 3, 4), ("s", 0, 1)]
    owners = owners_of([Segment(*span) for span in spans], turns, np.array([5, 2]))
    assert owners.tolist() == [5, -1, 2, -1, 2, -1]


@given(st.dictionaries(st.integers(0, 30), st.sampled_from("ab"), min_size=1))
def test_turns_cover_the_windows_once(labels):
    turns = list(turns_of((Segment("r", start, start + 4), who) for start, who in labels.items()))
    spans = [(float(turn.start), float(turn.start) + float(turn.duration)) for turn in turns]
    for instant in np.arange(35) + 0.2601:
        speaking = {who for start, who in labels.items() if start < instant < start + 4}
        said = [turn.speaker for turn, (a, b) in zip(turns, spans, strict=True) if a < instant < b]
        assert len(said) == bool(speaking) and set(said) <= speaking
