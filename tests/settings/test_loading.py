from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from splda.base.errors import SpldaError
from splda.cli.options import add_flag, probability, step_parser
from splda.cli.setting_options import add_setting_options, settings_of
from splda.formats.kaldi.option_file import parse_option_file


@pytest.fixture(autouse=True)
def in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def parse(*words):
    parser = step_parser(None)
    add_flag(parser, "--binary", default=True, help="")
    parser.add_argument("--smoothing", type=probability)
    parser.add_argument("--num-utts")
    add_setting_options(parser, ["num_em_iters", "simple_length_normalization"])
    args = parser.parse_args(words)
    return args, settings_of(args)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_file_of_kaldis_options_sets_settings_and_other_options(encoding):
    lines = "# a: b", "", "\t--NUM_em-iters= 3 # c", "--simple-length-normalization", "--binary=F"
    Path("conf").write_text("\r\n".join([*lines, "--num-utts=ark:cat a=b |"]), encoding)
    args, settings = parse("--config=conf")
    assert (settings.num_em_iters, settings.simple_length_normalization) == (3, True)
    assert (args.binary, args.num_utts) == (False, "ark:cat a=b |")


def test_flags_override_kaldis_files_and_those_override_yaml():
    Path("a").write_text("--num-em-iters=1\n--smoothing=0.1\n--binary=false")
    Path("b").write_text("--smoothing=0.2")
    Path("c").write_text("---\nnum_em_iters: 7\nsimple_length_normalization: true")
    args, settings = parse("--binary", "--config", "a", "--config=b", "--config=c")
    assert (args.binary, args.smoothing, settings.num_em_iters) == (True, 0.2, 1)
    assert settings.simple_length_normalization


@pytest.mark.parametrize("text", ["--num-em-iters=4", "num_em_iters: 4"])
def test_either_kind_of_file_is_read_only_once(text):
    assert parse(f"--config=mkdir once && echo '{text}' |")[1].num_em_iters == 4


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("--smoothng=1", "nearest is --smoothing"),
        ("--smoothing=2", "from 0 to 1"),
        ("--smoothing 0.1", "expected --name=value"),
        ("--num-utts", "expected --name=value"),
        ("--num-em-iters=many", "many"),
        ("--config=conf", "command line"),
        ("num_em_iters: 3", "expected --name=value"),
    ],
)
def test_a_bad_option_is_named_with_its_line(line, cause):
    Path("conf").write_text(f"--binary=true\n\n{line}\n")
    with pytest.raises(SpldaError, match=f"conf, line 3: .*{cause}"):
        parse("--config=conf")


@given(
    st.lists(
        st.tuples(
            st.text("ab-=:| é", max_size=9).map(lambda text: f"--x{text}".strip()),
            st.sampled_from(["", "\t", "\n", "# --x\n "]),
            st.sampled_from(["", " ", "#", " # --y=1"]),
        ),
        min_size=1,
    )
)
def test_spaces_and_comments_change_no_option(lines):
    text = "\n".join(before + option + after for option, before, after in lines)
    assert [option for option, _ in parse_option_file(text, "")] == [line[0] for line in lines]


def test_help_takes_a_value_as_in_kaldi(capsys):
    with pytest.raises(SystemExit, match="0"):
        parse("--help=true")
    assert "--config" in capsys.readouterr().out
