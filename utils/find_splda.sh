#!/usr/bin/env bash
# Print the path of the `splda` program that this recipe should use, or fail if there is none.
#
# Usage: utils/find_splda.sh [extras]
#
# The active environment comes first, then the one that laid down this copy, then the checkout's
# .venv. With extras of setup.py (`test`, or `test,lint`), one that lacks them is passed over.
set -euo pipefail

root=$(CDPATH='' cd -- "$(dirname -- "${BASH_SOURCE[0]}")/.." && pwd -P)
extras=${1:-}

has_extras() {
  "$1" - "$extras" 2>/dev/null <<'PYTHON'
import re, sys
from importlib.metadata import requires, version

for line in requires("splda"):
    optional = re.match(r"([\w.-]+).*extra == .(\w+)", line)
    if optional and optional[2] in sys.argv[1].split(","):
        version(optional[1])  # Raises if the package is missing.
PYTHON
}

active=$(type -P splda || true)
recorded=$(cat "$root/.splda-program" 2>/dev/null || true)
for program in "$active" "$recorded" "$root/.venv/bin/splda"; do
  # Run it, because the program may have outlived its environment.
  python=$("$program" --python 2>/dev/null) || continue
  if [[ -z $extras ]] || has_extras "$python"; then
    [[ $program == /* ]] || program=$PWD/$program
    printf '%s\n' "$program"
    exit 0
  fi
done
exit 1
