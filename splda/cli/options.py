"""Command-line options in Kaldi's style, on top of argparse."""

import argparse
import difflib
import math
import os
import shlex
import sys
from collections.abc import Callable, Iterable
from itertools import takewhile
from typing import Any, NoReturn, TypeVar

from splda.base.errors import SpldaError
from splda.cli.console import program_name, set_verbosity
from splda.formats.choices import choose
from splda.formats.claims import check_input
from splda.formats.kaldi.option_file import parse_option_file
from splda.formats.streams import NO_COMMANDS_VARIABLE, claim_outputs, input_name

_Number = TypeVar("_Number", int, float)


def step_parser(doc: str | None) -> argparse.ArgumentParser:
    """A parser that shows `doc` as its help and has the options that every step takes.

    An argument whose name ends in `_out` is an output, which the step may not also read.
    """
    parser = _StepParser(
        prog=program_name(), description=doc, formatter_class=_HelpFormatter, allow_abbrev=False
    )
    standard = parser.add_argument_group("standard options")
    standard.add_argument(
        "--verbose", type=int, default=0, metavar="N", help="-1: only warnings; 1: details too"
    )
    add_flag(standard, "--print-args", help="print the command line to standard error")
    add_flag(standard, "--no-commands", help="refuse to run commands found inside scp files")
    standard.add_argument(
        "--columns",
        action="append",
        metavar="[FILE:]ROLE=COLUMN,...",
        help="say what a list's columns hold, by title or number: speaker=spk_id, scores:test=3",
    )
    return parser


def add_flag(
    parser: argparse._ActionsContainer,
    name: str,
    *,
    default: bool | None = False,
    help: str,
    dest: str | None = None,
) -> None:
    """Add a Kaldi boolean: `--name`, `--name=true` or `--name=false`, never `--name false`."""
    if default is not None:
        help += f" (default: {str(default).lower()})"
    parser.add_argument(name, type=boolean, default=default, help=help, dest=dest)


def add_config_option(parser: argparse._ActionsContainer) -> None:
    """Add `--config`, for a file of Kaldi's options or of YAML.

    Kaldi's options are parsed as if they came first on the command line, and `args.places` gives
    the file and line of those that count. Of YAML, `args.config` is the name and
    `args.config_text` the text, since a pipe can be read only once.
    """
    parser.add_argument(
        "--config",
        action=_ConfigAction,
        metavar="FILE",
        help="a file of YAML settings, or of Kaldi's --name=value lines; flags override it",
    )


def boolean(text: str) -> bool:
    if text.lower() in ("true", "t", "1", ""):
        return True
    if text.lower() in ("false", "f", "0"):
        return False
    raise argparse.ArgumentTypeError(f"expected true or false, not '{text}'")


def positive_int(text: str) -> int:
    return _number(text, int, lambda value: value > 0, "a whole number above 0")


def non_negative_int(text: str) -> int:
    return _number(text, int, lambda value: value >= 0, "a whole number, 0 or more")


def finite_float(text: str) -> float:
    return _number(text, float, math.isfinite, "a finite number")


def positive_float(text: str) -> float:
    return _number(text, float, lambda value: 0 < value < math.inf, "a number above 0")


def non_negative_float(text: str) -> float:
    return _number(text, float, lambda value: 0 <= value < math.inf, "a number, 0 or more")


def probability(text: str) -> float:
    return _number(text, float, lambda value: 0 <= value <= 1, "a number from 0 to 1")


def _number(
    text: str, convert: Callable[[str], _Number], valid: Callable[[_Number], bool], expected: str
) -> _Number:
    try:
        if valid(value := convert(text)):
            return value
    except ValueError:
        pass
    raise argparse.ArgumentTypeError(f"expected {expected}, not '{text}'")


class _ConfigAction(argparse.Action):
    def __call__(self, parser: Any, namespace: Any, values: Any, option: Any = None) -> None:
        """The parser has read the file already."""


class _StepParser(argparse.ArgumentParser):
    def parse_known_args(self, args: Iterable[str] | None = None, namespace: Any = None) -> Any:
        words = list(sys.argv[1:] if args is None else args)
        namespace, options = namespace or argparse.Namespace(), self._normalise(words)
        if isinstance(self._option_string_actions.get("--config"), _ConfigAction):
            options = self._read_configs(options, namespace) + options
        parsed, rest = super().parse_known_args(options, namespace)
        set_verbosity(parsed.verbose)
        if parsed.print_args:
            print(self.prog, shlex.join(words), file=sys.stderr)
        if parsed.no_commands:
            # In the environment, so that it binds the jobs that this step starts too.
            os.environ[NO_COMMANDS_VARIABLE] = "1"
        if parsed.columns:
            choose(parsed.columns)
        claim_outputs(*(value for name, value in vars(parsed).items() if name.endswith("_out")))
        for name, _, path in (word.partition("=") for word in options):
            if name == "--config":  # It has been read already.
                check_input(path)
        return parsed, rest

    def error(self, message: str) -> NoReturn:
        self.exit(2, f"{self.format_usage()}{self.prog}: ERROR: {message}\n")

    def _normalise(self, words: list[str]) -> list[str]:
        """Spell each option `--name=value`, which leaves argparse nothing to guess."""
        pending, done = list(words), []
        while pending and pending[0] != "--":
            word = pending.pop(0)
            done.append(self._take_option(word, pending) if word.startswith("--") else word)
        return done + pending

    def _take_option(self, word: str, pending: list[str]) -> str:
        name, equals, value = word.partition("=")
        name = _canonical(name)
        action = self._option_string_actions.get(name)
        if action is None:
            self.error(self._unknown(name))
        if equals and name != "--help":
            return f"{name}={value}"
        if action.type is boolean:
            return f"{name}=true"
        if action.nargs is None and pending and not pending[0].startswith("--"):
            return f"{name}={pending.pop(0)}"
        return name

    def _read_configs(self, words: list[str], namespace: argparse.Namespace) -> list[str]:
        """Give the options that the files hold, in order."""
        namespace.config, namespace.config_text, namespace.places = None, None, {}
        given = [word.partition("=") for word in takewhile("--".__ne__, words)]
        options = []
        for path in (value for name, _, value in given if name == "--config" and value):
            from splda.formats.text import read_text  # It imports NumPy, and --help need not.

            text = read_text(path)
            if (lines := parse_option_file(text, input_name(path))) is None:
                namespace.config, namespace.config_text = path, text
            for line, place in lines or []:
                name, value = self._check_line(line, place)
                options.append(f"{name}={value}")
                if all(name != other for other, _, _ in given):
                    namespace.places[self._option_string_actions[name].dest] = place
        return options

    def _check_line(self, line: str, place: str) -> tuple[str, str]:
        name, equals, value = line.partition("=")
        name, value = _canonical(name.strip()), value.strip()
        action = self._option_string_actions.get(name)
        if len(name.split()) > 1 or (action and not equals and action.type is not boolean):
            raise SpldaError(f"{place}: expected --name=value")
        if action is None:
            raise SpldaError(f"{place}: {self._unknown(name)}")
        if name in ("--config", "--help"):
            raise SpldaError(f"{place}: {name} belongs on the command line")
        try:
            self._check_value(action, self._get_value(action, value))
        except argparse.ArgumentError as error:
            raise SpldaError(f"{place}: {name}: {error.message}") from None
        return name, value

    def _unknown(self, name: str) -> str:
        nearest = difflib.get_close_matches(name, self._option_string_actions, n=1, cutoff=0)
        return f"unknown option {name}; the nearest is {nearest[0]}"


def _canonical(name: str) -> str:
    return name.replace("_", "-").lower()


class _HelpFormatter(argparse.RawDescriptionHelpFormatter):
    def add_usage(
        self,
        usage: str | None,
        actions: Iterable[argparse.Action],
        groups: Iterable[Any],
        prefix: str | None = None,
    ) -> None:
        # As in Kaldi, the usage line shows the order of the arguments and not every option.
        needed = [action for action in actions if action.required or not action.option_strings]
        self._prog += " [options]"
        super().add_usage(usage, needed, [], prefix)

    def _format_action_invocation(self, action: argparse.Action) -> str:
        if action.type is boolean:
            return f"{action.option_strings[0]}[=true|false]"
        return super()._format_action_invocation(action)
