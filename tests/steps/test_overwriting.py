"""No step writes over one of its inputs, or two outputs to one file."""

import os
from pathlib import Path

import pytest

from splda import SpldaError
from splda.formats.kaldi.tables import read_vectors, write_vectors
from tests.harness import contents, splda_command, step
from tests.steps.stand_ins import ARK


@pytest.fixture(autouse=True)
def more_files(stand_in_files):
    table = read_vectors(ARK)
    write_vectors("ark,scp:x.ark,x.scp", table.keys, table.vectors)
    Path("link").symlink_to("x.ark")
    Path("scores").write_text("a x 2 target\na y -1 nontarget\nb x 3 nontarget\nb y 4 target\n")
    Path("options").write_text("--binary=false\n")


@pytest.mark.parametrize(
    "words",
    [
        ("train-plda", "ark:spk2utt", "ark:x.ark", "./spk2utt"),
        ("train-plda", "spk2utt", "scp:x.scp", "x.ark"),
        ("adapt-plda", "plda", "ark:x.ark", "link"),
        ("adapt-plda", "--utt2spk-out=ark,scp:new,x.scp", "plda", "scp:x.scp", "out"),
        ("cluster", "plda", "ark:cat link |", "ark,t:x.ark"),
        ("score-plda", "plda", "ark:x.ark", "ark:x.ark", "trials", "trials"),
        ("copy-plda", "--config=options", "plda", "options"),
        ("calibrate", "scores", "scores", "scores"),
    ],
    ids=lambda words: words[0],
)
def test_an_input_is_never_an_output(words):
    before = contents(Path())
    with pytest.raises(SpldaError, match="is an input, and would be overwritten"):
        step(*words)
    assert contents(Path()) == before


def test_nor_is_a_saved_state_unless_it_is_brought_up_to_date():
    step("adapt-plda", "--state-out=state", "plda", "ark:x.ark", "out")
    with pytest.raises(SpldaError, match="state is an input"):
        step("adapt-plda", "--resume=state", "plda", "ark:x.ark", "state")
    step("adapt-plda", "--resume=state", "--state-out=state", "plda", "ark:x.ark", "out")


def test_nor_is_standard_input():
    with Path("plda").open("rb") as model:
        assert "is an input" in splda_command("cluster", "-", ARK, "plda", stdin=model).stderr


def test_nor_a_file_inside_a_folder(task_copy, run_copy):
    folders = run_copy / "adapt", task_copy / "enroll", task_copy / "test", task_copy / "trials"
    with pytest.raises(SpldaError, match="is an input"):
        step("score-trials", *folders, task_copy / "test/ivector.ark")
    with pytest.raises(SpldaError, match="is an input"):
        step("convert-model", "--to=kaldi", "--psi-floor=1", folders[0], folders[0])


@pytest.mark.parametrize("option", ["--utt2spk-out=ark,t:./out", "--history-out=here/out"])
def test_two_outputs_need_two_files(option):
    Path("here").symlink_to(".")
    with pytest.raises(SpldaError, match="named for two outputs"):
        step("adapt-plda", option, "plda", ARK, "out")
    assert not Path("out").exists()


def test_an_old_output_is_replaced_and_its_hard_link_stays_whole():
    os.link("plda", "out")
    before = Path("plda").read_bytes()
    step("copy-plda", "--binary=false", "plda", "out")
    assert Path("plda").read_bytes() == before != Path("out").read_bytes()
