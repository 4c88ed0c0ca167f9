"""Now `splda.cli.options`."""

from splda.cli.options import *  # noqa: F403
