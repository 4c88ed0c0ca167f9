"""The one exception that means "your input is wrong", as opposed to "splda has a bug"."""


class SpldaError(Exception):
    """A problem that the user can put right.

    The message names the file, the key or line, and the cause. The command line prints it with no
    traceback.
    """
