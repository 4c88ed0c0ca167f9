"""Run the examples of a page of the manual, in order, in the working directory.

An example is a block fenced as `sh` or `python`. Commands that a test cannot run, such as those
that install or that need a cluster, are fenced as `shell`.
"""

import re
import shutil
import subprocess
from pathlib import Path

import numpy as np

from splda.formats.kaldi.tables import read_vectors
from tests.harness import environment, stages, step

# Bash reads the example, and hands each step to this process, which saves starting Python for it.
_HAND_OVER = r"""
set -euo pipefail
exec 3>&1 4<&0 >&2 </dev/null
hand_over() { printf '%s\0' "$@" >&3; echo >&3; read -r <&4; }
splda() { hand_over "$@"; }
./run.sh() { hand_over run.sh "$@"; }
"""


def examples(page):
    """The language and the text of each."""
    return re.findall(r"^```(sh|python)\n(.*?)^```$", page.read_text(encoding="utf-8"), re.M | re.S)


def lay_out(task, run, folder):
    """What any page may speak of: a task, the recipe's run on it, and its `adapt/` as an array."""
    shutil.copytree(task, folder / "data/mine")
    shutil.copytree(run, folder / "exp/mine")
    np.save(folder / "embeddings.npy", read_vectors(task / "adapt/ivector.ark").vectors)


def run_page(page):
    names = {}
    assert examples(page), f"{page.name} has no example"
    for language, text in examples(page):
        if language == "python":
            exec(compile(text, str(page), "exec"), names)
        else:
            _run_commands(text)


def _run_commands(text):
    command, pipe = ["bash", "-c", _HAND_OVER + text], subprocess.PIPE
    with subprocess.Popen(command, stdin=pipe, stdout=pipe, env=environment(), text=True) as bash:
        for line in bash.stdout:
            name, *arguments, _ = line.split("\0")
            if name == "run.sh":
                stages("", "", *arguments)
            else:
                step(name, *arguments)
            print(file=bash.stdin, flush=True)
    assert bash.returncode == 0, f"in {Path.cwd()}:\n{text}"
