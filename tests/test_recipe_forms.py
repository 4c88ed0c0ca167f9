"""The recipe gives the same result however its data was saved."""

import gzip

import pytest

from splda.formats.kaldi.tables import read_vectors, write_vectors
from tests.harness import contents, rows, stages, write_rows


def as_utt2spk(data):
    for path in list(data.glob("*/spk2utt")):
        pairs = [(key, speaker) for speaker, *keys in rows(path) for key in keys]
        write_rows(path.with_name("utt2spk"), pairs)
        path.unlink()


def as_xvector_scp(data):
    for ark in list(data.glob("*/ivector.ark")):
        table = read_vectors(ark)
        targets = f"ark,scp:{ark.parent}/part 1.ark,{ark.parent}/xvector.scp"
        write_vectors(targets, table.keys, table.vectors)
        ark.unlink()


def as_gzip(data):
    for path in [*data.glob("*/*"), data / "trials"]:
        path.with_name(f"{path.name}.gz").write_bytes(gzip.compress(path.read_bytes()))
        path.unlink()


def as_windows_text(data):
    for path in [*data.glob("*/*2*"), data / "trials"]:
        lines = rows(path) if path.name == "trials" else rows(path)[::-1]
        path.write_bytes("\r\n\r\n".join(map("\t".join, lines)).encode("utf-16"))


def as_voxceleb_trials(data):
    trials = rows(data / "trials")
    write_rows(data / "trials", [(str(int(c == "target")), a, b) for a, b, c in trials])


def as_trials_with_a_header(data):
    trials = [(a, b, "Tgt" if c == "target" else "Imp") for a, b, c in rows(data / "trials")]
    write_rows(data / "trials", [("modelid", "segmentid", "targettype"), *trials])


@pytest.mark.parametrize(
    "rewrite",
    [
        *(as_utt2spk, as_xvector_scp, as_gzip, as_windows_text),
        *(as_voxceleb_trials, as_trials_with_a_header),
    ],
)
def test_another_form_of_the_data_gives_the_same_result(rewrite, task_copy, small_run, tmp_path):
    rewrite(task_copy)
    stages(task_copy, tmp_path / "exp")
    assert contents(tmp_path / "exp/adapt") == contents(small_run / "adapt")
    assert rows(tmp_path / "exp/scores/adapted") == rows(small_run / "scores/adapted")
