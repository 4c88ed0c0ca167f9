from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from splda import SpldaError
from splda.formats.kaldi.segments import Segment
from splda.formats.kaldi.tables import VectorTable
from splda.formats.rttm import Turn
from splda.recordings.turns import Timeline
from tests.harness import warnings_in


@pytest.fixture
def read(tmp_path):
    def timeline(text, keys="ab"):
        (tmp_path / "segments").write_text(text)
        table = VectorTable(list(keys), np.ones((len(keys), 2)), "vectors")
        return Timeline.read(table, tmp_path / "segments")

    return timeline


def spans(windows, labels):
    turns = Timeline.given([Segment("r", *times) for times in windows]).turns(np.array(labels))
    return [(float(t.start), float(t.start) + float(t.duration), int(t.speaker)) for t in turns]


def test_speakers_change_midway_between_one_windows_end_and_the_next_ones_start():
    windows = [(k / 4, k / 4 + 1.5) for k in range(6)]
    assert spans(windows, [1, 1, 1, 2, 1, 1]) == [
        (0, 1.375, 1),
        (1.375, 1.625, 2),
        (1.625, 2.75, 1),
    ]


@given(st.lists(st.tuples(st.integers(0, 20), st.integers(1, 8), st.integers(1, 3)), min_size=1))
def test_turns_cover_the_windows_and_no_speaker_overlaps_themself(listed):
    turns = spans([(float(a), float(a + n)) for a, n, _ in listed], [who for *_, who in listed])
    for instant in np.arange(0.25, 30, 0.5):
        speaking = {who for start, length, who in listed if start < instant < start + length}
        said = {who for start, end, who in turns if start < instant < end}
        assert bool(said) == bool(speaking) and said <= speaking
    for first, second in pairwise(sorted((who, start, end) for start, end, who in turns)):
        assert first[1] < first[2] and (first[0] != second[0] or first[2] < second[1])


@pytest.mark.parametrize("sides", ["01", "AB", "12"])
def test_channels_are_numbered_as_nist_does_and_share_no_name(sides, read):
    timeline = read("a call 0 2 {}\nb call 1 3 {}\n".format(*sides))
    turns = list(timeline.turns(np.array([1, 1])))
    assert [(t.channel, t.speaker, t.duration) for t in turns] == [
        ("1", "1-1", "2.000"),
        ("2", "2-1", "2.000"),
    ]
    assert timeline.owners(turns, np.array([7, 8])).tolist() == [7, 8]


def test_a_window_is_of_whoever_has_most_of_its_speech():
    turns = [Turn("r.wav", "1", "0", "4"), Turn("r.wav", "2", "3", "4")]
    windows = [("r", 0, 3.2), ("r", 3, 4), ("r", 6.9, -1), ("r", 8, 9), ("s", 0, 1)]
    owners = Timeline.given([Segment(*w) for w in windows]).owners(turns, np.array([5, 2]))
    assert owners.tolist() == [5, -1, 2, -1, -1]


def test_a_column_of_durations_is_not_taken_for_ends(read):
    timeline = read("utt,recording,start,duration\na,r,2.5,9\nb,r,14,1\n")
    assert timeline.times.tolist() == [[2.5, 11.5], [14, 15]]


def test_a_segment_with_no_vector_is_named_and_may_be_faulty(read, caplog):
    text = "a r 0 1\nb r 1 2\nc r 2 2\nd s 0 1\n"
    assert len(read(text).times) == 2
    assert warnings_in(caplog)[-1].endswith("no vector in vectors, and so get no turn: d")
    with pytest.raises(SpldaError, match="line 3: expected 0 <= start < end"):
        read(text, "abc")
