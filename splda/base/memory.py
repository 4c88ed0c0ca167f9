"""Hand freed memory back to the system."""

import ctypes
import sys


def release_freed() -> None:
    """glibc keeps what arrays under 32 MB free, which larger ones and strings cannot use."""
    if sys.platform == "linux" and (trim := getattr(ctypes.CDLL(None), "malloc_trim", None)):
        trim(0)
