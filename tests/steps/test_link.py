"""link, and cluster on a folder's scale, on planted voices."""

import json
from pathlib import Path

import numpy as np
import pytest

from splda import Backend, SpldaError
from splda.formats.kaldi.tables import write_vectors
from tests.harness import rand_index, rows, step, warnings_in, write_rows

VOICES = 3 + 2 * np.random.default_rng(1000).normal(size=(600, 48))
PARTIES = [(0, 1), (2, 0), (1, 3)]
NAMES = ["r0-A", "r0-B", "r1-A", "r0-A", "r0-B", "r2-B"]


def said_by(who, seed=1):
    return VOICES[np.ravel(who)] + np.random.default_rng(seed).normal(size=(np.size(who), 48))


@pytest.fixture(scope="module")
def model():
    return Backend.train(said_by(who := 300 + np.arange(1500) % 300, 0), who)


@pytest.fixture(autouse=True)
def files(model, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    model.save("model")
    Path("w").mkdir()
    calls(PARTIES)


def calls(parties):
    """A and B each speak for 3 s, in three windows, and the RTTM calls them by those letters."""
    keys = [f"w{row}" for row in range(6 * len(parties))]
    write_vectors("ark:w/xvector.ark", keys, said_by(np.repeat(parties, 3)))
    spans = ((key, f"r{n // 6}", str(n % 6), str(n % 6 + 1)) for n, key in enumerate(keys))
    write_rows(Path("w/segments"), spans)
    line = "SPEAKER r{} 1 {}.000 3.0 <NA> <NA> {} <NA> <NA>\n".format
    turns = (line(call, 3 * side, "AB"[side]) for call in range(len(parties)) for side in (0, 1))
    Path("in").write_text("".join(turns))


def names(*options, vectors="w"):
    step("link", *options, "model", vectors, "in", "out")
    return [row[7] for row in rows("out")]


@pytest.mark.parametrize(("count", "agents"), [(3, 1), (60, 1), (60, 10)])
def test_link_follows_the_agents_and_leaves_callers_alone(count, agents):
    calls(parties := [(call % agents, 100 + call) for call in range(count)])
    assert rand_index(np.ravel(parties), found := names()) > 0.97
    assert len(set(found)) >= 0.9 * (count + agents)
    assert [row[:7] + row[8:] for row in rows("out")] == [row[:7] + row[8:] for row in rows("in")]


@pytest.mark.parametrize("split", [0, 8])
def test_those_who_share_a_call_show_how_alike_strangers_are_in_a_new_domain(model, split):
    """In some calls, the diarizer has made two speakers of one caller."""
    who = np.ravel([(100 + call if call < split else call % 4, 100 + call) for call in range(40)])
    vectors = said_by(who) + 1.5 * (VOICES[99] - 3)
    people = model.link(vectors, np.arange(80) // 2, ["A", "B"] * 40)
    assert rand_index(who[2 * split :], people[2 * split :]) > 0.95


def test_names_stay_when_lines_are_reordered_or_recordings_added():
    assert names() == NAMES
    calls([*PARTIES, (4, 2)])
    write_rows(Path("in"), rows("in")[::-1])
    assert names()[::-1] == [*NAMES, "r3-A", "r1-A"]


def test_enrolled_people_get_their_names_from_a_database():
    voices = {"ines": said_by([0, 0], 2), "omar": said_by([3], 3), "r0-B": said_by([9, 9, 9], 4)}
    Path("voices.json").write_text(json.dumps({who: v.tolist() for who, v in voices.items()}))
    assert names("--enroll=voices.json") == ["ines", "r0-B+", "r1-A", "ines", "r0-B+", "omar"]


def test_the_speakers_of_a_model_folder_can_be_enrolled(model):
    (known := model.adapt(said_by(np.arange(2, 42).repeat(8), 5))).save("known")
    two, three = (known.speakers.names[known.speakers.labels[row]] for row in (0, 8))
    assert names("--enroll=known") == ["r0-A", "r0-B", two, "r0-A", "r0-B", three]


@pytest.mark.parametrize("form", ["whisperx", "pyannote", "table"])
def test_one_vector_for_each_speaker_and_file_is_enough(form):
    Path("v").mkdir()
    vectors = said_by(PARTIES)
    for call, (a, b) in enumerate(vectors.reshape(-1, 2, 48).tolist()):
        transcript = {"segments": [{"text": "hello"}], "speaker_embeddings": {"B": b, "A": a}}
        if form == "whisperx":
            Path(f"v/r{call}.json").write_text(json.dumps(transcript | {"language": "en"}))
        elif form == "pyannote":
            np.save(f"v/r{call}.npy", [a, b])
    if form == "table":
        write_vectors("ark:v/x.ark", [f"{row[1]}_{row[7]}" for row in rows("in")], vectors)
    assert names(vectors="v") == NAMES


def test_other_kinds_of_line_stay_and_follow_the_names():
    more = "SPKR-INFO r1 1 <NA> <NA> <NA> unknown B <NA> <NA>\nNOSCORE r1 1 5 1" + " <NA>" * 5
    Path("in").write_text(Path("in").read_text() + more)
    assert names() == [*NAMES, "r0-A", "<NA>"]
    assert [row[0] for row in rows("out")[-2:]] == ["SPKR-INFO", "NOSCORE"]


def test_a_speaker_with_no_window_keeps_a_name_of_its_own(caplog):
    more = "SPEAKER r0 1 1.1 0.2 <NA> <NA> C <NA>\nSPEAKER r9 1 0 2 <NA> <NA> A <NA>\n"
    Path("in").write_text(Path("in").read_text() + more)
    assert names() == [*NAMES, "r0-C", "r9-A"]
    assert warnings_in(caplog)[-1].endswith("keep names of their own: C of r0, A of r9")
    Path("in").write_text(more.partition("\n")[2])
    with pytest.raises(SpldaError, match="no window of w/segments"):
        names()


def test_python_keeps_two_speakers_of_a_recording_two(model):
    vectors, recordings = said_by([5, 5, 6, 5, 7, 6]), [0, 0, 1, 1, 2, 2]
    people = model.link(vectors, recordings, ["A", "B"] * 3, enroll=said_by([8, 7], 2))
    assert sorted(people[:2]) == [2, 3] and people[3] in (2, 3)
    assert people[[2, 4, 5]].tolist() == [4, 1, 4]


@pytest.mark.parametrize("who", [[0] * 12, range(40), [0, 1] * 10, np.arange(120) % 30])
def test_cluster_stops_where_the_folders_scale_says(who):
    write_vectors("ark:x.ark", [f"v{row}" for row in range(len(who))], said_by(who))
    step("cluster", "model", "ark:x.ark", "out")
    labels = [label for _, label in rows("out")]
    assert len(set(labels)) == len(set(who)) == len(set(zip(who, labels, strict=True)))


@pytest.mark.parametrize("who", [[0], [0, 0], np.arange(360) % 60])
def test_cluster_adapts_to_another_domain_first(who):
    vectors = said_by(who) + 0.78 * (VOICES[99] - 3)
    write_vectors("ark:x.ark", [f"v{row}" for row in range(len(who))], vectors)
    step("cluster", "model", "ark:x.ark", "out")
    labels = [label for _, label in rows("out")]
    assert len(set(labels)) == len(set(who)) == len(set(zip(who, labels, strict=True)))
