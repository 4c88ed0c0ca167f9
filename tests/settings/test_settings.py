from dataclasses import asdict

import numpy as np
import pytest

from splda import SpldaError
from splda.cli.options import step_parser
from splda.cli.setting_options import add_setting_options, settings_of
from splda.settings import DESCRIPTIONS, Settings, as_text, parse
from splda.settings.ignored import announce
from splda.settings.loading import load_settings
from tests.harness import ROOT


def test_every_default_reads_back_from_its_own_text(tmp_path):
    lines = (f"{name}: {as_text(value)}\n" for name, value in asdict(Settings()).items())
    (tmp_path / "all.yaml").write_text("".join(lines))
    assert load_settings(tmp_path / "all.yaml") == Settings()


def test_the_default_configuration_is_the_librarys():
    assert load_settings(ROOT / "conf/adapt.yaml") == Settings()


@pytest.mark.parametrize(
    ("name", "given", "expected"),
    [
        ("eta", "1e-3", 0.001),
        ("eta", "Auto", "auto"),
        ("rank", "null", None),
        ("rank", np.int64(3), 3),
        ("prune", "No", False),
        ("num_speakers", "10, 20", (10, 20)),
        ("num_speakers", np.array([10, 20]), (10, 20)),
        ("num_speakers", np.array(10), 10),
        ("estimate", "tau0", ("tau0",)),
        ("estimate", "[]", ()),
    ],
)
def test_values_are_read_from_text_and_from_python(name, given, expected):
    assert parse(name, given) == expected


@pytest.mark.parametrize(
    ("name", "given", "cause"),
    [
        ("eta", 0, "above 0 up to 1"),
        ("eta", "0,5", "not '0,5'"),
        ("threshold", "nan", "a number"),
        ("threshold", "inf", "a number"),
        ("rank", 2.5, "whole number"),
        ("rank", True, "whole number"),
        ("rank", [1, 2], "whole number"),
        ("model", "bays", "did you mean bayes"),
        ("num_speakers", [], "empty list"),
        ("num_speakers", ["auto", 3], "not 'auto'"),
    ],
)
def test_a_bad_value_names_the_setting_and_what_it_takes(name, given, cause):
    with pytest.raises(SpldaError, match=f"setting '{name}': .*{cause}"):
        parse(name, given)


def test_lda_dim_needs_lda():
    with pytest.raises(SpldaError, match="lda_dim needs transform lda"):
        Settings(lda_dim=3)


def test_flags_override_the_file_which_overrides_the_defaults(tmp_path):
    (tmp_path / "c.yaml").write_text("seed: 1\nprune: false\nrank: 4\n")
    parser = step_parser(None)
    add_setting_options(parser, DESCRIPTIONS)
    args = parser.parse_args([f"--config={tmp_path}/c.yaml", "--seed=2", "--rank=none"])
    assert settings_of(args) == Settings(seed=2, prune=False)


def test_help_shows_the_main_settings_first_and_hides_those_for_research():
    parser = step_parser("")
    add_setting_options(parser, DESCRIPTIONS)
    page = parser.format_help()
    assert page.index("--num-speakers") < page.index("of the paper") < page.index("--num-em-iters")
    assert "--least-psi" not in page
    assert parser.parse_args(["--least-psi=0.1"]).least_psi == "0.1"


@pytest.mark.parametrize(
    ("values", "prior", "warning"),
    [
        ({}, "learnt", ""),
        ({"prior": "sizes"}, "learnt", ""),
        ({"prior": "dirichlet", "tau0": 2}, "dirichlet", ""),
        ({"tau0": 1.0001}, "dirichlet", "changing tau0 selects the paper's update"),
        ({"prior": "learnt", "tau0": 2}, "learnt", "ignoring tau0, which only prior dirichlet"),
        ({"coral_share": 0.1}, "learnt", "ignoring coral_share, which only method coral+"),
    ],
)
def test_the_update_is_named_and_an_ignored_setting_is_pointed_out(values, prior, warning, caplog):
    with caplog.at_level("INFO", "splda"):
        announce(Settings(**values))
    first, *others = caplog.messages
    assert first.endswith(f"under prior {prior}")
    assert [text[: len(warning)] for text in others] == [warning] * bool(warning)
