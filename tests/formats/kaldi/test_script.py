import os
import subprocess
import sys
from pathlib import Path

from splda.formats.kaldi.script import NO_OFFSET, read_script

ROUND_TRIP = """
import sys
from splda.formats.kaldi.tables import read_vectors, write_vectors

write_vectors(f"ark,scp:{sys.argv[1]}.ark,{sys.argv[1]}.scp", ["a"], [[1.0]])
print(read_vectors(f"scp:{sys.argv[1]}.scp").vectors)
"""


def test_only_digits_after_a_last_colon_are_an_offset():
    expected = {
        "x.ark:0": ("x.ark", 0),
        "a  b:1.ark:12345678901": ("a  b:1.ark", 12345678901),
        "vector7": ("vector7", NO_OFFSET),
        "77": ("77", NO_OFFSET),
        "x:": ("x:", NO_OFFSET),
        ":5": (":5", NO_OFFSET),
        "cat x:5 |": ("cat x:5 |", NO_OFFSET),
    }
    Path("x.scp").write_text("".join(f" key\t{location} \n" for location in expected))
    script = read_script("x.scp")
    found = [(script.source(row), offset) for row, offset in enumerate(script.offsets)]
    assert found == list(expected.values())


def test_utf8_paths_work_in_an_ascii_locale(tmp_path):
    ascii_locale = {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    run = subprocess.run(
        [sys.executable, "-c", ROUND_TRIP, os.fsencode(tmp_path) + "/Björk".encode()],
        cwd=Path(__file__).parents[3],
        env=os.environ | ascii_locale,
        capture_output=True,
    )
    assert (run.stdout, run.stderr) == (b"[[1.]]\n", b"")
