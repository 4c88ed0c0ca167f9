"""Run today's script in place of one that `splda recipe` laid down in an earlier release."""

import os
import sys
import zlib
from pathlib import Path

# The CRC-32 of each Python script that `splda recipe` laid down, but for the studies.
# A paragraph is a release.
_SCRIPTS = """
b8094a28 3375204d e18d7765 f0932968 ead28cc2 1ac7125b 2aaf5a67 72118e84 add2068b 9f140be4 6fe1c7b6
ba6916ac 329a05f8 0f2fcffd f1686890 09c2586d 56c26f8b 0c92f2c2 859aeda2 aedacbc4 20d25433

e7098ca9 dbdcaa33 3ee0685d c9fd2af3 f653c076 b2d8442c fb7ff022 74c88105 d0bc4a7e 32d3bcc6 c6a53297
ed8b5e40 46777f11 5ec7fddf 2e7c9e34 706372e0 ae60bf85 3664646f 595941f2 e5613219 f89fa8d1 9b9fe23f
cc17f4b3 763982ba

209e3814 c2ff34cd e17927e7 254cdc08 b362304b 0dbc3181 a702d0a1 2ff98641 77437c3a 061016f0 01cf3177
725ba2e9 7b911a34 8c9d42dd 0484e0b3 ad240183 9797b107 2818c13b 90bf8638 e86eb82c b210c0ac 1131a6b8
1ad53f98 93eba432
"""


def successor(script: Path, recipe: Path) -> Path:
    """Today's script in place of an old one, which calls modules that have changed since.

    A script that the user has edited is theirs, and runs as it is.
    """
    name = Path(script.absolute().parent.name, script.name)
    for current in (recipe / name, recipe / "local" / name):
        if current.is_file() and f"{zlib.crc32(script.read_bytes()):08x}" in _SCRIPTS.split():
            return current
    return script


def hand_over(recipe: Path) -> None:
    """If this process is an old script that was started directly, become its successor."""
    script = Path(getattr(sys.modules["__main__"], "__file__", None) or "")
    if script.is_file() and not (current := successor(script, recipe)).samefile(script):
        os.execv(sys.executable, [sys.executable, str(current), *sys.argv[1:]])
