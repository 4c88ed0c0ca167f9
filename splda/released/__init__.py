"""All that keeps the commands, experiments and working copies of version 0.1.0 going.

`commands` translates `--data` and `--exp`, `records` reads `stage.json` of format 1, and `moved/`
answers to the old names of modules. The rest of splda knows only today's forms.
"""

import functools
import os
import sys
import zlib
from collections.abc import Callable
from pathlib import Path

Main = Callable[[list[str]], None]

# The CRC-32 of each Python script that `splda recipe` laid down, but for the studies.
_SCRIPTS = """
b8094a28 3375204d e18d7765 f0932968 ead28cc2 1ac7125b 2aaf5a67 72118e84 add2068b 9f140be4 6fe1c7b6
ba6916ac 329a05f8 0f2fcffd f1686890 09c2586d 56c26f8b 0c92f2c2 859aeda2 aedacbc4 20d25433
"""


def successor(script: Path, recipe: Path) -> Path:
    """Today's script in place of an old one, which calls modules that have changed since.

    A script that the user has edited is theirs, and runs as it is.
    """
    current = recipe / script.absolute().parent.name / script.name
    if current.is_file() and f"{zlib.crc32(script.read_bytes()):08x}" in _SCRIPTS.split():
        return current
    return script


def hand_over(recipe: Path) -> None:
    """If this process is an old script that was started directly, become its successor."""
    script = Path(getattr(sys.modules["__main__"], "__file__", None) or "")
    if script.is_file() and not (current := successor(script, recipe)).samefile(script):
        os.execv(sys.executable, [sys.executable, str(current), *sys.argv[1:]])


def also_as_released(step: str) -> Callable[[Main], Main]:
    """Let a step of the recipe take `--data` and `--exp` in place of its folders."""

    def decorate(main: Main) -> Main:
        @functools.wraps(main)
        def either(argv: list[str]) -> None:
            if not any(word.partition("=")[0] in ("--data", "--exp") for word in argv):
                return main(argv)
            from splda.released.commands import translate

            return translate(step, argv)

        return either

    return decorate
