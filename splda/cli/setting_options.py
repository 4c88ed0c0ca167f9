"""A flag for each setting."""

import argparse
from collections.abc import Iterable
from typing import Any

from splda.base.errors import about
from splda.cli.options import add_config_option, add_flag
from splda.settings import DESCRIPTIONS, Settings, as_text, parse
from splda.settings.ignored import warn_of_others
from splda.settings.kinds import FLAG
from splda.settings.loading import load_settings
from splda.settings.tiers import in_tiers


def add_setting_options(parser: argparse.ArgumentParser, names: Iterable[str]) -> None:
    """Add `--config`, and a flag for each of the named settings."""
    main, further, research = in_tiers(names)
    group = parser.add_argument_group("settings")
    add_config_option(group)
    for name in main:
        _add_setting(group, name)
    if main and further:
        group = parser.add_argument_group("settings of the paper, Kaldi and the baselines")
    for name in further:
        _add_setting(group, name)
    for name in research:
        _add_setting(group, name, is_shown=False)


def _add_setting(group: argparse._ArgumentGroup, name: str, is_shown: bool = True) -> None:
    kind, meaning = DESCRIPTIONS[name]["kind"], DESCRIPTIONS[name]["meaning"]
    flag, default = f"--{name.replace('_', '-')}", as_text(getattr(Settings, name))
    values = "" if kind == FLAG else f"{kind}; "
    text = f"{meaning} ({values}default: {default})" if is_shown else argparse.SUPPRESS
    if kind == FLAG:
        add_flag(group, flag, default=None, help=text)
    else:
        group.add_argument(flag, metavar="X", help=text)


def given_settings(args: argparse.Namespace) -> set[str]:
    """The names that the user has set, by flag or in `--config`, even to their defaults."""
    names = set(_flags(args))
    if args.config:
        from splda.formats.config import read_config  # Most steps run without YAML.

        names.update(read_config(args.config, args.config_text))
    return names


def settings_of(args: argparse.Namespace) -> Settings:
    flags = _flags(args)
    for name in args.places.keys() & flags:
        with about(args.places[name]):
            parse(name, flags[name])
    settings = load_settings(args.config, flags, args.config_text)
    warn_of_others(settings, vars(args))
    return settings


def _flags(args: argparse.Namespace) -> dict[str, Any]:
    values = {name: getattr(args, name, None) for name in DESCRIPTIONS}
    return {name: value for name, value in values.items() if value is not None}
