"""Settings from their three sources: the defaults, then a YAML file, then flags or keywords."""

from collections.abc import Mapping
from typing import Any

from splda.base.errors import about
from splda.formats.streams import Filename, input_name
from splda.settings import Settings, parse


def load_settings(
    config: Filename | None, overrides: Mapping[str, Any] | None = None, text: str | None = None
) -> Settings:
    """`text` is that of `config`, if it has been read already."""
    values = {}
    if config:
        from splda.formats.config import read_config  # Most steps run without YAML.

        for name, entry in read_config(config, text).items():
            with about(entry.place):
                values[name] = parse(name, entry.value)
    values.update({name: parse(name, value) for name, value in (overrides or {}).items()})
    with about(input_name(config) if config else "settings"):
        return Settings(**values)
