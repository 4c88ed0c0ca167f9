"""Kaldi's `--config` files: one `--name=value` to a line, and comments from `#` on."""

from splda.base.errors import SpldaError


def parse_option_file(text: str, name: str) -> list[tuple[str, str]] | None:
    """Each option with its file and line, or None if the text does not begin with one."""
    lines = (line.partition("#")[0].strip() for line in text.split("\n"))
    options = [(line, f"{name}, line {number}") for number, line in enumerate(lines, 1) if line]
    if not options or not _is_option(options[0][0]):
        return None
    for line, place in options:
        if not _is_option(line):
            raise SpldaError(f"{place}: expected --name=value, as in the file's first option")
    return options


def _is_option(line: str) -> bool:
    return line.startswith("--") and line[2:3].isalpha()  # YAML may begin with `---`.
