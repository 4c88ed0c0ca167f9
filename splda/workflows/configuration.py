"""Settings from their three sources: the defaults, then a YAML file, then flags or keywords."""

import argparse
from collections.abc import Iterable, Mapping
from typing import Any

from splda.base.errors import about
from splda.cli.options import add_config_option, add_flag
from splda.formats.streams import Filename, input_name
from splda.settings import DESCRIPTIONS, Settings, as_text, parse
from splda.settings.kinds import FLAG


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


def add_setting_options(parser: argparse.ArgumentParser, names: Iterable[str]) -> None:
    """Add `--config`, and a flag for each of the named settings."""
    group = parser.add_argument_group("settings")
    add_config_option(group)
    defaults = Settings()
    for name in names:
        kind, meaning = DESCRIPTIONS[name]["kind"], DESCRIPTIONS[name]["meaning"]
        flag, default = f"--{name.replace('_', '-')}", as_text(getattr(defaults, name))
        if kind == FLAG:
            add_flag(group, flag, default=None, help=f"{meaning} (default: {default})")
        else:
            group.add_argument(flag, metavar="X", help=f"{meaning} ({kind}; default: {default})")


def given_settings(args: argparse.Namespace) -> dict[str, Any]:
    values = {name: getattr(args, name, None) for name in DESCRIPTIONS}
    return {name: value for name, value in values.items() if value is not None}


def settings_of(args: argparse.Namespace) -> Settings:
    given = given_settings(args)
    for name, place in args.places.items():
        if name in given:
            with about(place):
                parse(name, given[name])
    return load_settings(args.config, given, args.config_text)
