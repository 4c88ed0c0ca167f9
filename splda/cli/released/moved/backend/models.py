"""Now `splda.store.models`."""

from splda.store.models import *  # noqa: F403
