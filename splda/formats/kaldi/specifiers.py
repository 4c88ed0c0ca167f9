"""Parse the names of tables: rspecifiers such as `scp,p:x.scp`, wspecifiers such as `ark,t:-`."""

import os
from dataclasses import dataclass
from pathlib import Path

from splda.base.errors import SpldaError
from splda.formats.streams import Filename, is_specifier
from splda.formats.text import refuse_other_kind

# Most options are hints for Kaldi's random access, which a reader of whole tables does not need.
_READ_OPTIONS = ("b", "t", "o", "no", "p", "np", "s", "ns", "cs", "ncs", "bg")
_TEXT_TABLES = (".json", ".jsonl", ".ndjson", ".csv", ".tsv", ".txt")
_WRITE_OPTIONS = ("b", "t", "f", "nf", "p")


@dataclass(frozen=True)
class ReadSpecifier:
    rxfilename: Filename
    is_scp: bool
    permissive: bool = False


@dataclass(frozen=True)
class WriteSpecifier:
    ark: Filename
    scp: str | None = None
    binary: bool = True


def is_numpy_table(filename: Filename) -> bool:
    """Whether a name with no prefix is that of an `.npz` or of a folder."""
    if is_specifier(filename) or filename == "-":
        return False
    return str(filename).endswith(".npz") or os.path.isdir(filename)  # noqa: PTH112 (never raises)


def parse_rspecifier(rspecifier: Filename) -> ReadSpecifier:
    """Parse `ark:` or `scp:` with its options. A `Path` is told by its suffix.

    An `.npz`, a folder, JSON or a text matrix needs no prefix.
    """
    is_text = _suffix(Path(rspecifier)) in _TEXT_TABLES and not is_specifier(rspecifier)
    if is_numpy_table(rspecifier) or is_text:
        return ReadSpecifier(rspecifier, is_scp=False)
    if isinstance(rspecifier, Path):
        suffix = _suffix(rspecifier)
        if suffix not in (".ark", ".scp"):
            refuse_other_kind(rspecifier)
            endings = ", ".join((".ark", ".scp", ".npz", *_TEXT_TABLES))
            raise SpldaError(f"{rspecifier}: a table is a folder, or its name ends in {endings}")
        return ReadSpecifier(rspecifier, is_scp=suffix == ".scp")
    kinds, options, rxfilename = _split(rspecifier, _READ_OPTIONS)
    if len(kinds) != 1:
        raise SpldaError(f"'{rspecifier}': a table is read from either ark: or scp:")
    is_scp = kinds == ["scp"] and _suffix(Path(rxfilename)) not in (".json", ".jsonl", ".csv")
    return ReadSpecifier(rxfilename, is_scp, _last_of(options, "p", "np") == "p")


def parse_wspecifier(wspecifier: Filename) -> WriteSpecifier:
    """Parse `ark:` or `ark,scp:` with its options. A `Path` is a binary ark."""
    if isinstance(wspecifier, Path):
        return WriteSpecifier(wspecifier)
    kinds, options, targets = _split(wspecifier, _WRITE_OPTIONS)
    binary = _last_of(options, "b", "t") != "t"
    if kinds == ["ark"]:
        return WriteSpecifier(targets, binary=binary)
    ark, _, scp = targets.partition(",")
    if kinds != ["ark", "scp"] or not scp:
        raise SpldaError(f"'{wspecifier}': a table is written to ark:FILE or ark,scp:FILE,FILE")
    if ark == "-" or ark.lstrip().startswith("|") or ark.endswith(".gz"):
        raise SpldaError(f"'{wspecifier}': an scp can point only into a plain, unzipped ark file")
    if ark == scp:
        raise SpldaError(f"'{wspecifier}': the ark and the scp need different names")
    return WriteSpecifier(ark, scp, binary)


def _split(specifier: str, known: tuple[str, ...]) -> tuple[list[str], list[str], str]:
    prefix, colon, filename = specifier.partition(":")
    words = [word.strip() for word in prefix.split(",")]
    kinds = [word for word in words if word in ("ark", "scp")]
    if not (colon and kinds):
        if specifier.endswith(".npy"):
            raise SpldaError(f"{specifier} has no keys: give its folder, an scp or an .npz")
        if specifier.endswith("/"):
            raise SpldaError(f"the folder {specifier} does not exist")
        refuse_other_kind(Path(specifier))
        kind = "scp" if _suffix(Path(specifier)) == ".scp" else "ark"
        raise SpldaError(f"'{specifier}' does not say what table it is: write '{kind}:{specifier}'")
    options = [word for word in words if word not in kinds]
    for option in options:
        if option not in known:
            raise SpldaError(
                f"'{specifier}': unknown option '{option}'; the options are {', '.join(known)}"
            )
    if is_specifier(filename):
        raise SpldaError(f"'{specifier}' has two prefixes: write '{filename}'")
    return kinds, options, filename


def _last_of(options: list[str], *baselines: str) -> str | None:
    return next((option for option in reversed(options) if option in baselines), None)


def _suffix(path: Path) -> str:
    return Path(path.name.removesuffix(".gz")).suffix.lower()
