"""Now `splda.cli.console`."""

from splda.cli.console import *  # noqa: F403
