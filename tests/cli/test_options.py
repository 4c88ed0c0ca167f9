import os
import subprocess
from pathlib import Path

import pytest

from splda.cli import options
from splda.formats.streams import NO_COMMANDS_VARIABLE

PARSE_OPTIONS = Path(__file__).parents[2] / "utils" / "parse_options.sh"


@pytest.fixture
def parser():
    parser = options.step_parser("Summary.\n\nExample:\n  splda x  a b\n")
    options.add_flag(parser, "--binary", default=True, help="write in binary")
    parser.add_argument("--num-iters", type=options.positive_int, default=10)
    parser.add_argument("--threshold", type=options.finite_float)
    parser.add_argument("model")
    return parser


@pytest.mark.parametrize("words", [["--num-iters=3"], ["--num-iters", "3"], ["--num_iters=3"]])
def test_every_spelling_of_an_option_is_the_same(parser, words):
    assert parser.parse_args([*words, "m"]).num_iters == 3
    assert parser.parse_args(["m", *words]).num_iters == 3


@pytest.mark.parametrize(
    ("suffix", "expected"),
    [("", True), ("=T", True), ("=1", True), ("=false", False), ("=f", False), ("=0", False)],
)
def test_a_flag_takes_kaldis_values_and_never_the_next_argument(parser, suffix, expected):
    args = parser.parse_args([f"--binary{suffix}", "false"])
    assert (args.binary, args.model) == (expected, "false")


def test_arguments_that_look_like_options_arrive_unchanged(parser):
    args = parser.parse_args(["--threshold", "-1e-3", "--", "--a_b"])
    assert (args.threshold, args.model) == (-1e-3, "--a_b")
    assert parser.parse_args(["-"]).model == "-"


@pytest.mark.parametrize(
    ("word", "message"),
    [
        ("--num-iter=3", "unknown option --num-iter; the nearest is --num-iters"),
        ("--binary=maybe", "expected true or false, not 'maybe'"),
        ("--num-iters=0", "--num-iters: expected a whole number above 0"),
        ("--threshold", "--threshold: expected one argument"),
    ],
)
def test_a_bad_option_is_named(parser, capsys, word, message):
    with pytest.raises(SystemExit, match="2"):
        parser.parse_args(["m", word])
    assert message in capsys.readouterr().err


@pytest.mark.parametrize(
    ("kind", "good", "bad"),
    [
        (options.positive_int, "1", "1.5"),
        (options.non_negative_int, "0", "-1"),
        (options.finite_float, "-2", "-inf"),
        (options.positive_float, "1e-9", "0"),
        (options.non_negative_float, "0", "-1e-9"),
        (options.probability, "1", "1.01"),
    ],
)
def test_numbers_are_checked_and_nan_is_not_one(parser, kind, good, bad):
    parser.add_argument("--x", type=kind)
    assert parser.parse_args(["--x", good, "m"]).x == float(good)
    for text in (bad, "nan", "inf", ""):
        with pytest.raises(SystemExit):
            parser.parse_args([f"--x={text}", "m"])


def test_help_shows_the_docstring_as_written(parser):
    assert "Summary.\n\nExample:\n  splda x  a b\n" in parser.format_help()
    assert "--binary[=true|false]" in parser.format_help()


def test_standard_options_take_effect(parser, capsys, monkeypatch):
    monkeypatch.setenv(NO_COMMANDS_VARIABLE, "")
    parser.parse_args(["--print-args", "--no-commands", "a b"])
    assert "--no-commands 'a b'" in capsys.readouterr().err
    assert os.environ[NO_COMMANDS_VARIABLE] == "1"


def parse_in_shell(*words):
    script = """set -euo pipefail
        usage='Usage: demo'; options=(data stop_stage); data=''; stop_stage=5; other=''
        . "$0"; printf '%s\\n' "$data" "$stop_stage" "$@" """
    return subprocess.run(
        ["bash", "-c", script, PARSE_OPTIONS, *words], capture_output=True, text=True
    )


def test_shell_options_arrive_as_plain_text():
    text = """a "b" $(echo c) `echo d` %s='e"""
    for words in (["--data", text, "--stop-stage=2"], [f"--data={text}", "--stop_stage", "2"]):
        assert parse_in_shell(*words, "rest").stdout.splitlines() == [text, "2", "rest"]


def test_shell_help_prints_the_usage():
    result = parse_in_shell("--help")
    assert (result.returncode, result.stdout) == (0, "Usage: demo\n")


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["--other", "x"], "unknown option --other; the options are --data --stop-stage"),
        (["--data"], "--data needs a value"),
        (["--data", "--stop-stage", "1"], "--data needs a value"),
        (["--stop-stage", "two"], "--stop-stage takes a whole number"),
    ],
)
def test_a_bad_shell_option_is_named(words, message):
    result = parse_in_shell(*words)
    assert (result.returncode, result.stdout) == (2, "")
    assert message in result.stderr
