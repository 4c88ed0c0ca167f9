"""`utt2uniq` and `segments` reach the maths as arrays, by every way in."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import splda
from splda import SpldaError
from splda.adaptation.problem import Problem
from splda.formats.kaldi.segments import read_segments
from splda.formats.kaldi.tables import VectorTable, read_vectors
from splda.inputs.labels import read_known
from splda.inputs.relations import Lists, read_provenance
from tests.harness import stages, step, warnings_in, write_rows

TABLE = VectorTable(list("abcde"), np.eye(5), "table")


def test_copies_share_a_number_and_unlisted_vectors_stand_alone(tmp_path):
    (tmp_path / "u").write_text("b a\nc x\nd x\nabsent x\n")
    assert read_provenance(TABLE, Lists(tmp_path / "u")).originals.tolist() == [0, 0, 1, 1, 2]


def test_audio_endings_are_set_aside_in_every_list(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    texts = "b.wav a.wav", "a.wav r 0 1\nb.wav r 1 2", "a.wav g\nb.wav g", "a.wav b.wav target"
    for name, text in zip(Lists._fields, texts, strict=True):
        (tmp_path / name).write_text(text)
    found = read_provenance(TABLE, Lists(*Lists._fields))
    for numbers in (found.originals, found.recordings, found.groups):
        assert numbers.tolist() == [0, 0, 1, 2, 3]
    assert found.pairs.rows.tolist() == [[0, 1]]
    assert read_known(TABLE, "utt2group").index.tolist() == [0, 0, -1, -1, -1]


def test_a_line_that_is_no_answer_is_not_dropped_in_silence(tmp_path, caplog):
    (tmp_path / "p").write_text("a b target\nc d\nd e,1\n")
    assert len(read_provenance(TABLE, Lists(pairs=tmp_path / "p")).pairs) == 1
    assert "line 3: table lacks e,1" in caplog.text


def test_segments_may_have_a_channel_and_run_to_the_end(tmp_path):
    (tmp_path / "s").write_text("a r 0.5 -1 0\nb r 3 7.5 0\nc r 1 2 1\nabsent r 0 1 1\n")
    found = read_provenance(TABLE, Lists(segments=tmp_path / "s"))
    assert found.recordings.tolist() == [0, 0, 1, 2, 3]
    assert found.times.tolist() == [[0.5, 7.5], [3, 7.5], [1, 2], [0, 1], [0, 1]]


def test_a_list_of_other_utterances_is_pointed_out(tmp_path, caplog):
    (tmp_path / "s").write_text("x r 0 1\n")
    assert read_provenance(TABLE, Lists(segments=tmp_path / "s")).recordings.tolist() == [
        0,
        1,
        2,
        3,
        4,
    ]
    assert "none of its utterances" in warnings_in(caplog)[0]


@pytest.mark.parametrize(
    "line", ["b r 0", "b r 0 1 0 0", "b r 0,5 1", "b r 2 1", "b r -1 1", "b r 0 nan", "a r 0 1"]
)
def test_a_bad_segment_is_named_by_its_line(line, tmp_path):
    (tmp_path / "s").write_text(f"a r 0 1\n\n{line}\n")
    with pytest.raises(SpldaError, match="s, line 3: "):
        read_segments(tmp_path / "s")


@given(
    st.lists(st.tuples(st.sampled_from("rsé"), st.floats(0, 1e4), st.floats(0.01, 9)), min_size=1),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
)
def test_segments_read_back_however_they_were_saved(tmp_path_factory, spans, encoding):
    expected = {f"u{row}": (name, at, at + length) for row, (name, at, length) in enumerate(spans)}
    path = tmp_path_factory.getbasetemp() / "segments"
    lines = ("\t".join(map(str, [key, *segment])) for key, segment in expected.items())
    path.write_bytes("\r\n".join(lines).encode(encoding))
    assert read_segments(path) == expected


@pytest.mark.parametrize("way", ["python", "stand-in", "recipe"])
def test_every_way_in_hands_them_to_the_maths(way, task_copy, run_copy, monkeypatch):
    adapt, plda, problems = task_copy / "adapt", run_copy / "source/plda", []
    table, make = read_vectors(adapt / "ivector.ark"), Problem.__init__
    originals = np.arange(len(table)) // 2
    segments = [(f"r{row // 4}", row, row + 2) for row in range(len(table))]
    write_rows(adapt / "utt2uniq", zip(table.keys, map(str, originals), strict=True))
    lines = [(key, *map(str, row)) for key, row in zip(table.keys, segments, strict=True)]
    write_rows(adapt / "segments", lines[::-1])

    def note(problem, *arguments, **keywords):
        make(problem, *arguments, **keywords)
        problems.append(problem)

    monkeypatch.setattr(Problem, "__init__", note)
    if way == "python":
        vectors = splda.preprocess(table.vectors)
        splda.adapt(splda.read_plda(plda), vectors, utt2uniq=originals, segments=segments)
    elif way == "stand-in":
        lists = f"--utt2uniq={adapt}/utt2uniq", f"--segments={adapt}/segments"
        step("adapt-plda", *lists, plda, f"ark:{adapt}/ivector.ark", run_copy / "plda")
    else:
        with pytest.raises(SpldaError, match=r"stale: .*(utt2uniq|segments)"):
            stages(task_copy, run_copy, first=4)
        stages(task_copy, run_copy, first=2, last=2)
    found = problems[0].provenance
    assert found.originals.tolist() == originals.tolist()
    assert found.recordings.tolist() == (originals // 2).tolist()
    assert found.times.tolist() == [list(row[1:]) for row in segments]


@pytest.mark.parametrize("segments", [[1, 2], [("r", 0)] * 2, [("r", 0, 1)], [("r", 1, 0)] * 2, 3])
def test_python_refuses_other_things_than_segments(segments):
    model = splda.Plda(np.zeros(2), np.eye(2), np.ones(2))
    with pytest.raises(SpldaError, match=r"^segments"):
        splda.adapt(model, np.eye(2), segments=segments)
