"""A flag for each setting."""

import argparse
from collections.abc import Iterable
from typing import Any

from splda.base.errors import about
from splda.cli.options import add_config_option, add_flag
from splda.settings import DESCRIPTIONS, Settings, as_text, parse
from splda.settings.kinds import FLAG
from splda.settings.loading import load_settings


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
