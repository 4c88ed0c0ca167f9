"""Now `splda.plda.model`."""

from splda.plda.model import *  # noqa: F403
