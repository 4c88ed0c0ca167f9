"""The command line that all of Kaldi's job runners share."""

import re
from dataclasses import dataclass, field
from pathlib import Path

from splda.base.errors import SpldaError

USAGE = "[options] [JOB=1:N] <log> <program> [arguments...]"

_RANGE = re.compile(r"([A-Za-z_]\w*)=(\d+)(?::(\d+))?")
# The options of sbatch that take no value, or only a joined one, and its short ones with theirs.
_FLAG = re.compile(
    r"-[HkOsQvVW]|-(?!tc$|sync$)\w.+|--(?:contiguous|exclusive|get-user-env|hold|ignore-pbs|nice"
    r"|no-kill|no-requeue|overcommit|oversubscribe|parsable|propagate|quiet|reboot|requeue"
    r"|spread-job|test-only|use-min-nodes|verbose|wait)"
)
_ASSIGNMENT = re.compile(r"[A-Za-z_]\w*=")
# An operator, alone or joined to a word: `|`, `&&`, `2>&1`, `>out`, `ark:-|`. Not so `<unk>`.
_SHELL_SYNTAX = re.compile(r"[|&;]+|[()]|\|\S+|\S+\||(?:&|[\w./:,|-]*)>[>&|]?[^\s<>]*|\d?<[^\s>]*")


@dataclass(frozen=True)
class RunnerOptions:
    num_threads: int | None = None
    max_jobs_run: int | None = None
    # Meant for a scheduler: each name with its dashes, and its value if it has one.
    others: tuple[tuple[str, str | None], ...] = ()


@dataclass(frozen=True)
class JobRequest:
    """Jobs that differ only in the number that replaces `variable` in `log` and `argv`."""

    log: str
    argv: tuple[str, ...]
    variable: str | None = None
    numbers: range = range(1, 2)
    options: RunnerOptions = field(default_factory=RunnerOptions)

    def log_of(self, number: int) -> Path:
        return Path(self._fill(self.log, number))

    def argv_of(self, number: int) -> list[str]:
        return [self._fill(word, number) for word in self.argv]

    def _fill(self, text: str, number: int) -> str:
        return text.replace(self.variable, str(number)) if self.variable else text


def parse_request(words: list[str], literal: bool = False) -> JobRequest:
    """Read `USAGE`. As in Kaldi, options may also follow the range.

    Unless it is `literal`, a command with a pipe or a redirection among its words goes to bash.
    """
    pending = list(words)
    pairs = _take_options(pending)
    variable, numbers = _take_range(pending)
    pairs += _take_options(pending)
    if len(pending) < 2:
        raise SpldaError(f"expected {USAGE}")
    log, *argv = pending
    if variable and len(numbers) > 1 and variable not in log:
        raise SpldaError(f"the jobs would all write to one log: put {variable} in its name, {log}")
    if not literal and (_ASSIGNMENT.match(argv[0]) or any(map(_SHELL_SYNTAX.fullmatch, argv))):
        argv = ["bash", "-c", " ".join(map(_as_run_pl_quotes, argv))]
    return JobRequest(log, tuple(argv), variable, numbers, _interpret(pairs))


def _as_run_pl_quotes(word: str) -> str:
    if re.fullmatch(r"\S+", word):
        return word
    return f"'{word}'" if '"' in word else f'"{word}"'


def options_in(cmd: list[str]) -> RunnerOptions:
    """The options in a `$cmd`. Other words, such as the runner's name, are passed over."""
    pending, pairs = list(cmd), []
    while pending:
        del pending[0]
        pairs += _take_options(pending)
    return _interpret(pairs)


def _take_options(pending: list[str]) -> list[tuple[str, str | None]]:
    pairs: list[tuple[str, str | None]] = []
    while pending and pending[0].startswith("-"):
        name = pending.pop(0)
        if name == "-pe" and pending:  # Grid Engine's `-pe smp 4`.
            name = "--num-threads"
            del pending[0]
        if name.startswith("--"):
            name, equals, value = name.partition("=")
            name = name.replace("_", "-")
            if equals:
                pairs.append((name, value))
                continue
        pairs.append((name, pending.pop(0) if _has_value(name, pending) else None))
    return pairs


def _has_value(name: str, pending: list[str]) -> bool:
    if name == "-V" or not pending or pending[0].startswith("-"):
        return False
    match = _RANGE.fullmatch(pending[0])
    if not _FLAG.fullmatch(name):  # `-l gpu=1` is a value, but `JOB=1:4` can only be the range.
        return not (match and match[3])
    # As in `--nice 5` or Grid Engine's `-now y JOB=1:4`, a word that cannot be the log is a value.
    goes_on = any(word.startswith("-") or _RANGE.fullmatch(word) for word in pending[1:2])
    return not match and (goes_on or re.fullmatch(r"\d+|user|mcs", pending[0]) is not None)


def _take_range(pending: list[str]) -> tuple[str | None, range]:
    match = _RANGE.fullmatch(pending[0]) if pending else None
    if not match:
        return None, range(1, 2)
    del pending[0]
    first, last = int(match[2]), int(match[3] or match[2])
    if not 1 <= first <= last:
        raise SpldaError(f"invalid job range {match[0]}: it must count upward from 1 or more")
    return match[1], range(first, last + 1)


def _interpret(pairs: list[tuple[str, str | None]]) -> RunnerOptions:
    threads, limits, others = None, [], []
    for name, value in pairs:
        match name:
            case "--num-threads":
                threads = _count(name, value)
            case "--max-jobs-run" | "-tc":
                limits.append(_count(name, value))
            case "-V":
                pass  # It asks for the caller's environment, which our jobs always get.
            case _:
                others.append((name, value))
    return RunnerOptions(threads, min(limits, default=None), tuple(others))


def _count(name: str, value: str | None) -> int:
    if not (value and value.isdecimal() and int(value) > 0):
        raise SpldaError(f"{name} takes a whole number above 0, not '{value or ''}'")
    return int(value)
