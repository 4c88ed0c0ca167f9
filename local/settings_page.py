#!/usr/bin/env python3
"""Print docs/settings.md from the settings' own descriptions.

Example:
  local/settings_page.py >docs/settings.md
"""

from splda.cli import run
from splda.cli.options import step_parser
from splda.settings import DESCRIPTIONS, Settings, as_text
from splda.settings.tiers import in_tiers

_INTRODUCTION = """\
# Settings

A setting has the same name and default in a YAML file for `--config` (`num_speakers: 120`), as a
step's flag (`--num-speakers=120`), which overrides the file, and as a keyword in Python. A file
names only what it changes. `splda STEP --help` gives each setting's range. Changing a setting makes
its stage of the recipe out of date, and all later ones."""

_FURTHER = """\
The default needs none of these. `conf/point.yaml` and `conf/bayes.yaml` run the paper's two models,
and `conf/printed.yaml` its algorithm as printed. [paper.md](paper.md) explains them."""

_RESEARCH = """\
A few more settings exist only to measure one part of the method. They keep working, and
`splda/settings/__init__.py` describes them."""


def main(argv: list[str]) -> None:
    step_parser(__doc__).parse_args(argv)
    first, further, _ = in_tiers(DESCRIPTIONS)
    print(_INTRODUCTION, "## The main settings", _table(first), sep="\n\n", end="\n\n")
    print("## The paper, Kaldi and the baselines", _FURTHER, _table(further), _RESEARCH, sep="\n\n")


def _table(names: list[str]) -> str:
    lines = ["| setting and default | meaning |", "|---|---|"]
    for name in names:
        meaning, kind = (DESCRIPTIONS[name][column] for column in ("meaning", "kind"))
        choices = f" ({kind})" if kind.words and not kind.number else ""
        lines.append(f"| `{name}: {as_text(getattr(Settings, name))}` | {meaning}{choices} |")
    return "\n".join(lines)


if __name__ == "__main__":
    run(main)
