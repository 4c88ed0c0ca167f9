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

A setting has the same name and default everywhere:

| where | how |
| --- | --- |
| `run.sh --config my.yaml`, `splda STEP --config=my.yaml` | `num_speakers: 120` |
| a step's flag, which overrides the file | `--num-speakers=120` |
| Python | `splda.adapt(model, vectors, num_speakers=120)` |

A file is flat, and names only what it changes. A list is `[a, b]`, or `a,b` in a flag. An unknown
name or a value out of range is refused before any work. [method.md](method.md) explains the
defaults, and [paper.md](paper.md) ties settings to the paper's sections.

| file in `conf/` | runs |
| --- | --- |
| `adapt.yaml` | the default |
| `point.yaml`, `bayes.yaml` | the paper's two models, with the departures that real speech needs |
| `printed.yaml` | the paper's algorithm as printed |

Changing a setting makes its stage of the recipe stale, and all later ones. This page is made by
`local/settings_page.py`."""

_FURTHER = """\
These choose among the paper's variants, tune a baseline, or stand for an option of a Kaldi program.
The default needs none of them."""

_RESEARCH = """\
A few more settings exist only to measure one part of the method. They keep working, and
`splda/settings/__init__.py` describes them."""


def main(argv: list[str]) -> None:
    step_parser(__doc__).parse_args(argv)
    first, further, _ = in_tiers(DESCRIPTIONS)
    print(_INTRODUCTION, "## The main settings", _table(first), sep="\n\n", end="\n\n")
    print("## The paper, Kaldi and the baselines", _FURTHER, _table(further), _RESEARCH, sep="\n\n")


def _table(names: list[str]) -> str:
    lines = ["| setting | default | meaning | values | stage |", "| --- " * 5 + "|"]
    for name in names:
        cells = [DESCRIPTIONS[name][column] for column in ("meaning", "kind", "stage")]
        default = as_text(getattr(Settings, name))
        lines.append(f"| `{name}` | `{default}` | {' | '.join(map(str, cells))} |")
    return "\n".join(lines)


if __name__ == "__main__":
    run(main)
