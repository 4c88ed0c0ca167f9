import os
import subprocess
import sys
from pathlib import Path

CHECK = """
import os, sys
from splda.formats.kaldi import kaldi_io_package, objects, tables, trials

assert "kaldi_io" not in sys.modules
events, environment, popen = set(), dict(os.environ), os.popen
sys.addaudithook(lambda event, _: events.add(event))
kaldi_io_package.load_kaldi_io()
assert "kaldi_io" in sys.modules
assert not events & {"subprocess.Popen", "os.system"}
assert dict(os.environ) == environment and os.popen is popen
"""


def test_kaldi_io_is_imported_late_and_leaves_no_trace():
    environment = {name: value for name, value in os.environ.items() if name != "KALDI_ROOT"}
    run = subprocess.run(
        [sys.executable, "-c", CHECK],
        cwd=Path(__file__).parents[3],
        env=environment,
        capture_output=True,
        text=True,
    )
    assert (run.returncode, run.stdout, run.stderr) == (0, "", "")
