"""Planted conversations, whose windows are means of frames, and so share their noise."""

import numpy as np
import pytest

from splda.clustering.similarity import Similarity
from splda.diarization import recording
from splda.diarization.linking import link_apart
from splda.diarization.recording import diarize
from splda.diarization.windows import Windows
from splda.plda.statistics import renumber

VOICES = np.random.default_rng(0).normal(size=(40, 96))


def conversation(turns, hop=1, noise=1.2, voices=VOICES, seconds=6):
    """Windows of six frames of 0.25 s, and each one's speaker, or −1 at a change."""
    who = np.repeat(turns, 4 * seconds)
    frames = voices[who] + noise * 6**0.5 * np.random.default_rng(1).normal(size=(len(who), 96))
    first = np.arange(0, len(who) - 5, hop)
    points = Similarity.cosines(sum(frames[first + k] for k in range(6))).points
    return Windows(points, first / 4, first / 4 + 1.5), np.where(
        who[first] == who[first + 5], who[first], -1
    )


def assert_right(labels, who):
    assert labels.max() == who.max()
    assert renumber(labels[who >= 0]).tolist() == renumber(who[who >= 0]).tolist()


@pytest.mark.parametrize("hop", [1, 3, 6])
@pytest.mark.parametrize("speakers", [1, 2, 7])
def test_the_speakers_are_found_at_any_hop(speakers, hop):
    windows, who = conversation(np.arange(21) % speakers, hop)
    assert_right(diarize(windows, 1, 99), who)


@pytest.mark.parametrize("shared", [np.tile(VOICES[-2:], (20, 1)) * 1.6, VOICES[-1] * 4])
def test_neither_the_sexes_nor_a_common_mean_hide_the_speakers(shared):
    windows, who = conversation(np.arange(18) % 6, noise=0.8, voices=VOICES + shared)
    assert_right(diarize(windows, 1, 99), who)


def test_speakers_keep_their_labels_through_the_parts_of_a_long_recording(monkeypatch):
    monkeypatch.setattr(recording, "_PART", 50)
    windows, who = conversation([0, 1] * 6 + [2, 3, 0] * 4 + [4, 1] * 6 + [0] * 12)
    assert_right(diarize(windows, 1, 99), who)


def test_a_stray_window_has_a_label_of_its_own_only_where_there_is_room():
    windows, who = conversation([0, 1] * 4, hop=6, noise=0.3)
    windows.points[5] = VOICES[9] / np.linalg.norm(VOICES[9])
    free, bounded = diarize(windows, 1, 99), diarize(windows, 1, 2)
    assert np.count_nonzero(free == free[5]) == 1
    assert np.delete(bounded, 5).tolist() == np.delete(who, 5).tolist() and bounded.max() == 1


def test_a_count_parts_look_alikes_and_merges_the_nearest():
    voices = np.array([VOICES[0], VOICES[1], 0.93 * VOICES[1] + 0.37 * VOICES[2]])
    windows, who = conversation(np.arange(30) % 3, hop=6, noise=0.8, voices=voices)
    assert diarize(windows, 1, 99).max() == 1
    assert_right(diarize(windows, 3, 3), who)
    voices[2] = 0.5 * VOICES[1] + 0.87 * VOICES[2]
    windows, who = conversation(np.arange(30) % 3, hop=6, noise=0.5, voices=voices)
    assert diarize(windows, 1, 99).max() == 2
    assert_right(diarize(windows, 2, 2), np.minimum(who, 1))


@pytest.mark.parametrize("size", [1, 2, 3, 9])
@pytest.mark.parametrize("hop", [0, 0.25, 2])
def test_tiny_recordings_of_one_vector_over_and_over_meet_any_count(size, hop):
    starts = hop * np.arange(size, dtype=float)
    windows = Windows(np.tile(np.float32([0.6, 0.8]), (size, 1)), starts, starts + 1.5)
    with np.errstate(all="raise", under="ignore"):
        assert not diarize(windows, 1, size).any()
        assert diarize(windows, size, size).tolist() == list(range(size))


def test_look_alikes_who_share_their_recordings_stay_two_people():
    who = np.tile([0, 1], 10)
    points = 3 * VOICES[9] + VOICES[who] + 0.5 * np.random.default_rng(2).normal(size=(20, 96))
    people = link_apart(Similarity.cosines(points), 0.5, np.arange(20) // 2)
    assert people.tolist() == renumber(who).tolist()
