"""What one run of the recipe is given, and where its stages write."""

import argparse
import os
from dataclasses import dataclass
from pathlib import Path

from splda.base.errors import SpldaError
from splda.cli.options import positive_int, step_parser
from splda.settings import Settings
from splda.workflows.configuration import load_settings
from splda.workflows.recipe.data import DataFolder

_INPUT_FOLDERS = ("source", "adapt", "enroll", "test", "reference")
_OUTPUT_FOLDERS = ("source", "init", "adapt", "scores")


@dataclass(frozen=True)
class Run:
    """The options of run.sh. `source_model` is a Kaldi model folder to use in place of training."""

    data: DataFolder
    exp: Path
    settings: Settings
    cmd: str = ""
    nj: int = 1
    source_model: Path | None = None
    known_labels: Path | None = None
    start_labels: Path | None = None

    @classmethod
    def from_arguments(cls, doc: str | None, argv: list[str]) -> "Run":
        args = _parser(doc).parse_args(argv)
        settings = load_settings(args.config, {"start": "labels"} if args.start_labels else {})
        if settings.start == "labels" and not args.start_labels:
            raise SpldaError(f"{args.config}: start is 'labels', so --start-labels is needed")
        if not args.data.is_dir():
            raise SpldaError(f"--data: there is no folder {args.data}")
        _check_inputs_are_safe(args)
        given = args.source_model, args.known_labels, args.start_labels
        return cls(DataFolder(args.data), args.exp, settings, args.cmd, args.nj, *given)

    @property
    def given_model(self) -> Path | None:
        """The user's model: that of `--source-model`, or one in a `source/` with no vectors."""
        source = self.data.root / "source"
        only_model = (source / "plda").exists() and not self.data.has_vectors("source")
        return self.source_model or (source if only_model else None)


def _check_inputs_are_safe(args: argparse.Namespace) -> None:
    """Refuse a run that would write over what it was given, by whatever links."""
    if _is_inside(args.exp, args.data):
        raise SpldaError(f"--exp {args.exp} is inside --data, where the recipe never writes")
    for output in (args.exp / name for name in _OUTPUT_FOLDERS):
        for folder in (args.data, *(args.data / name for name in _INPUT_FOLDERS)):
            if _is_inside(output, folder):
                raise SpldaError(f"the recipe would write {output} in {folder}; use another --exp")
        for name in ("source_model", "known_labels", "start_labels"):
            if (path := getattr(args, name)) and _is_inside(path, output):
                raise SpldaError(
                    f"--{name.replace('_', '-')} {path} is among this run's outputs and would be "
                    "overwritten; copy it elsewhere, or use another --exp"
                )


def _is_inside(path: Path, folder: Path) -> bool:
    return Path(os.path.realpath(path)).is_relative_to(os.path.realpath(folder))


def _parser(doc: str | None) -> argparse.ArgumentParser:
    parser = step_parser(doc)
    add = parser.add_argument
    add("--data", type=Path, required=True, metavar="DIR", help="source/, adapt/ and the rest")
    add("--exp", type=Path, required=True, metavar="DIR", help="where the results go")
    add("--config", type=_path, metavar="YAML", help="a file of settings")
    add("--cmd", default="", help="a job runner, such as run_slurm.py or run.pl")
    add("--nj", type=positive_int, default=1, metavar="N", help="number of jobs (default: 1)")
    add("--source-model", type=_path, metavar="DIR", help="Kaldi's plda, mean.vec, transform.mat")
    add("--known-labels", type=_path, metavar="UTT2SPK", help="fixed speakers of some of adapt/")
    add("--start-labels", type=_path, metavar="UTT2SPK", help="speakers of adapt/ to start from")
    return parser


def _path(text: str) -> Path | None:
    return Path(text) if text else None
