"""Now `splda.backend.models`."""

from splda.backend.models import *  # noqa: F403
