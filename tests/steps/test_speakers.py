"""identify, assign and link, on planted voices."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from splda import Backend, SpldaError
from splda.formats.kaldi.tables import write_vectors
from splda.inputs.arguments import as_table
from splda.speakers.value import Speakers
from tests.harness import rand_index, rows, step, warnings_in, write_rows

VOICES = 3 + 2 * np.random.default_rng(1000).normal(size=(4000, 48))
KNOWN = np.arange(480) % 60


def said_by(who, seed=1):
    noise = np.random.default_rng(seed).normal(size=(len(who), 48))
    return (VOICES[np.asarray(who)] + noise).astype(np.float32)


def folder(name, who, seed=1):
    Path(name).mkdir()
    keys = [f"{name}{row}" for row in range(len(who))]
    write_vectors(f"ark:{name}/xvector.ark", keys, said_by(who, seed))
    return keys


@pytest.fixture(scope="module")
def model():
    raw = as_table(said_by(KNOWN, 0), "vectors")
    centred = Backend.isotropic(48).recentred(raw.vectors.mean(axis=0))
    return replace(centred, speakers=Speakers.of(raw, KNOWN))


@pytest.fixture(autouse=True)
def files(model, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    model.save("model")
    Backend(model.preprocessing, model.plda).save("bare")


def calls(parties):
    """A and B each speak for 3 s, in three windows, and the RTTM calls them by those letters."""
    keys = folder("w", np.repeat(parties, 3))
    spans = ((f"r{row // 6}", str(row % 6), str(row % 6 + 1)) for row in range(len(keys)))
    write_rows(Path("w/segments"), [(key, *span) for key, span in zip(keys, spans, strict=True)])
    line = "SPEAKER r{} 1 {}.000 3.0 <NA> <NA> {} <NA> <NA>\n".format
    turns = (line(call, 3 * side, "AB"[side]) for call in range(len(parties)) for side in (0, 1))
    Path("in").write_text("".join(turns))


@pytest.mark.parametrize("count", [3, 60])
@pytest.mark.parametrize("name", ["model", "bare"])
def test_link_follows_the_agents_and_leaves_callers_alone(name, count):
    parties = [(100 + call % (1 + count // 6), 200 + call) for call in range(count)]
    calls(parties)
    step("link", name, "w", "in", "out")
    assert [row[:7] + row[8:] for row in rows("out")] == [row[:7] + row[8:] for row in rows("in")]
    assert rand_index(np.ravel(parties), [row[7] for row in rows("out")]) > 0.97


def test_two_speakers_of_a_recording_stay_two(model):
    who = np.ravel([(100, 100), *((100 + call % 8, 200 + call) for call in range(40))])
    people = model.link(said_by(who), np.arange(len(who)) // 2, np.arange(len(who)) % 2)
    assert people[0] != people[1] and people[2] in people[:2]


def test_a_speaker_with_no_window_keeps_a_name_of_its_own(caplog):
    calls([(100, 200), (100, 201)])
    more = "SPEAKER r0 1 1.1 0.2 <NA> <NA> C <NA>\nSPEAKER r9 1 0 2 <NA> <NA> A <NA>\n"
    Path("in").write_text(Path("in").read_text() + more)
    step("link", "model", "w", "in", "out")
    assert [row[7][-1] for row in rows("out")] == list("121345")
    assert "2 speakers have no usable window" in warnings_in(caplog)[-1]
    assert "C of r0, A of r9" in warnings_in(caplog)[-1]
    Path("in").write_text(more.partition("\n")[2])
    with pytest.raises(SpldaError, match="no window of w/segments"):
        step("link", "model", "w", "in", "out")


@pytest.mark.parametrize(
    ("option", "speakers"), [("--seed=0", 2), ("--max-speakers=1", 1), ("--min-speakers=3", 3)]
)
def test_cluster_takes_a_folder_and_writes_turns(option, speakers):
    calls([(100, 200), (101, 201)])
    step("cluster", option, "--segments=w/segments", "--rttm-out=out", "model", "w", "labels")
    assert len({(row[1], row[7]) for row in rows("out")}) == 2 * speakers
    assert sum(float(row[4]) for row in rows("out")) == 12
    if speakers == 2:
        assert [row[3] for row in rows("out")] == ["0.000", "3.000"] * 2
