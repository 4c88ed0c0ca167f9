"""The examples of the manual run. `SET_UP` makes the files that only one page speaks of."""

import shutil
from pathlib import Path

import pytest

import splda
from splda.formats.kaldi.tables import read_vectors, write_vectors
from tests.harness import ROOT, rows, step, write_rows
from tests.manual import examples, lay_out, run_page

PAGES = [page for page in (ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))) if examples(page)]


def for_kaldi(folder):
    """Preprocessed vectors, and trials between utterances."""
    names = {"source": "train", "adapt": "unlabelled", "enroll": "enroll", "test": "test"}
    for part, name in names.items():
        table = read_vectors(folder / "data/mine" / part / "ivector.ark")
        write_vectors(folder / f"{name}.ark", table.keys, splda.preprocess(table.vectors))
    shutil.copy("data/mine/source/spk2utt", folder)
    first = {line[0]: line[1] for line in rows("data/mine/enroll/spk2utt")}
    write_rows(folder / "trials", [[first[e], t] for e, t, _ in rows("data/mine/trials")])


def for_formats(folder):
    table = read_vectors(folder / "data/mine/source")
    lines = ([key, *map(str, row)] for key, row in zip(table.keys, table.vectors, strict=True))
    Path("embeddings.csv").write_text("\n".join(map(",".join, lines)))
    groups = rows("data/mine/source/spk2utt")
    sheet = (f"{key},phone,{speaker}" for speaker, *keys in groups for key in keys)
    Path("metadata.csv").write_text("\n".join(["file,model,talker", *sheet]))


def for_scoring(folder):
    for name in "dev", "eval":
        shutil.copy("exp/mine/scores/adapted", made := Path(name + ".scores"))
    titles = "data_source", "num_enroll_segs", "phone_num_match", "gender", "source_type"
    key = [[*trial, "cmn2", "1", "N", "male", "pstn"] for trial in rows("data/mine/trials")]
    write_rows(folder / "trial_key.tsv", [["modelid", "segmentid", "targettype", *titles], *key])
    write_rows(folder / "output.tsv", [["modelid", "segmentid", "LLR"], *rows(made)])
    shutil.copy("data/mine/trials", "dev.trials")


def for_toolkits(folder):
    step("convert-model", "--to=wespeaker", "exp/mine/source", folder / "plda.h5")
    step("convert-model", "--to=pyannote", "--psi-floor=1e-6", "exp/mine/source", folder / "plda")


def for_the_example(folder):
    (folder / "local").symlink_to(ROOT / "local")


SET_UP = {
    "diarization.md": for_the_example,
    "formats.md": for_formats,
    "speakers.md": for_the_example,
    "kaldi.md": for_kaldi,
    "scoring.md": for_scoring,
    "toolkits.md": for_toolkits,
}


@pytest.fixture
def folder(small_task, small_run, tmp_path, monkeypatch):
    lay_out(small_task, small_run, tmp_path)
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_examples_run(page, folder):
    if page.name in SET_UP:
        SET_UP[page.name](folder)
    run_page(page)


@pytest.mark.parametrize("command", ["splda copy-plda absent out", "./run.sh --absent 1", "false"])
def test_an_example_that_fails_is_noticed(command, folder):
    (page := folder / "page.md").write_text(f"```sh\ntouch begun\n{command}\ntouch ended\n```\n")
    with pytest.raises(Exception, match=r"absent|false"):
        run_page(page)
    assert (folder / "begun").exists() and not (folder / "ended").exists()
