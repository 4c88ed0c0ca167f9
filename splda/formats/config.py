"""YAML files of `name: value` lines."""

from typing import NamedTuple

import yaml

from splda.base.errors import SpldaError
from splda.formats.streams import Filename, input_name
from splda.formats.text import read_text


class Entry(NamedTuple):
    """Values stay text: YAML's own guesses would make `1e-3` a word and `no` a boolean."""

    value: str | list[str]
    place: str


def read_config(rxfilename: Filename, text: str | None = None) -> dict[str, Entry]:
    """`text` is the file's, if it has been read already."""
    name = input_name(rxfilename)
    # YAML forbids most tabs, and a flat list of settings has no use for indentation.
    text = (read_text(rxfilename) if text is None else text).replace("\t", " ")
    try:
        root = yaml.compose(text, yaml.BaseLoader)
    except (yaml.YAMLError, RecursionError) as error:
        mark = getattr(error, "problem_mark", None)
        place = f"{name}, line {mark.line + 1}" if mark else name
        cause = getattr(error, "problem", None) or str(error).partition("\n")[0]
        raise SpldaError(f"{place}: this is not YAML: {cause}") from None
    if root is None or root.value == "":  # Only comments, perhaps after a `---`.
        return {}
    if not isinstance(root, yaml.MappingNode):
        raise SpldaError(f"{name}: expected lines of 'name: value', with a space after the colon")

    entries: dict[str, Entry] = {}
    for key, value in root.value:
        place = f"{name}, line {key.start_mark.line + 1}"
        parts = value.value if isinstance(value, yaml.SequenceNode) else [value]
        if not isinstance(key, yaml.ScalarNode):
            raise SpldaError(f"{place}: expected 'name: value'")
        if not all(isinstance(part, yaml.ScalarNode) for part in parts):
            raise SpldaError(f"{place}: '{key.value}' has settings nested in it, but all are flat")
        setting = key.value.replace("-", "_")
        if setting in entries:
            raise SpldaError(f"{place}: '{setting}' is set twice")
        is_list = isinstance(value, yaml.SequenceNode)
        entries[setting] = Entry([part.value for part in parts] if is_list else value.value, place)
    return entries
