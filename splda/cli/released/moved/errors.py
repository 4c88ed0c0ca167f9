"""Now `splda.base.errors`."""

from splda.base.errors import *  # noqa: F403
