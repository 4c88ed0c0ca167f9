"""The options that the steps of the recipe share."""

import argparse
from pathlib import Path

from splda.cli.job_options import add_job_options
from splda.cli.options import add_flag, step_parser


def path_or_none(text: str) -> Path | None:
    """run.sh passes an option that it was not given as empty text."""
    return Path(text) if text else None


def recipe_parser(doc: str | None, *paths: str, **options: str) -> argparse.ArgumentParser:
    """A parser of positional `paths`, of `options` that are paths too, and of `--config`."""
    parser = step_parser(doc)
    for name in paths:
        parser.add_argument(name.replace("-", "_"), type=Path, metavar=f"<{name}>")
    for name, meaning in {"config": "a YAML file of settings", **options}.items():
        flag = f"--{name.replace('_', '-')}"
        parser.add_argument(flag, type=path_or_none, metavar="PATH", help=meaning)
    return parser


def stage_parser(doc: str | None, *paths: str, **options: str) -> argparse.ArgumentParser:
    parser = recipe_parser(doc, *paths, **options)
    add_flag(parser, "--check", help="write nothing, and fail if the output is missing or stale")
    add_job_options(parser)
    return parser
