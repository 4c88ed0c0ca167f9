#!/usr/bin/env python3
"""Print docs/settings.md from the settings' own descriptions.

Example:
  local/settings_page.py >docs/settings.md
"""

from splda.cli import run
from splda.cli.options import step_parser
from splda.settings import DESCRIPTIONS, Settings, as_text, names_of_stage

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

_STAGES = ["Training", "The start", "Adaptation", "Scoring", "Evaluation"]


def main(argv: list[str]) -> None:
    step_parser(__doc__).parse_args(argv)
    print(_INTRODUCTION)
    for stage, title in enumerate(_STAGES, 1):
        print(f"\n## {title} (stage {stage})")
        print("\n| setting | default | meaning | values |\n| --- | --- | --- | --- |")
        for name in names_of_stage(stage):
            default, description = as_text(getattr(Settings(), name)), DESCRIPTIONS[name]
            print(f"| `{name}` | `{default}` | {description['meaning']} | {description['kind']} |")


if __name__ == "__main__":
    run(main)
