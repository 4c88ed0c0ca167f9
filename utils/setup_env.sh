#!/usr/bin/env bash
# Make sure that there is a `splda` for path.sh to find.
#
# Usage: utils/setup_env.sh [extras]     (extras of setup.py: `test`, or `test,lint`)
#
# An installation that is already there is used as it is. Otherwise the checkout is installed,
# editable, in its own .venv. No other environment is ever changed.
set -euo pipefail

root=$(CDPATH='' cd -- "$(dirname -- "${BASH_SOURCE[0]}")/.." && pwd -P)
extras=${1:-}
venv=$root/.venv
# Says what .venv was installed from, or "unfinished" while an install is under way.
stamp=$venv/splda.stamp

say() { printf 'setup_env.sh: %s\n' "$*" >&2; }
die() { say "ERROR: $*"; exit 1; }
fingerprint() { printf '%s %s\n' "$(cksum <"$root/setup.py")" "$root"; }

is_ready() {
  local program
  program=$("$root/utils/find_splda.sh" "$extras") || return 1
  if [[ $program -ef $venv/bin/splda && -f $stamp ]]; then
    [[ $(<"$stamp") == "$(fingerprint)" ]]
  fi
}

find_python() {
  local name
  for name in python3 python3.{14..10}; do
    if "$name" -c 'import sys, venv; sys.exit(sys.version_info < (3, 10))' 2>/dev/null; then
      echo "$name"
      return
    fi
  done
  die "Python 3.10 or newer is needed. On Debian or Ubuntu: sudo apt-get install python3 python3-venv"
}

# Sets `pip` to a command that installs into .venv.
find_pip() {
  pip=("$venv/bin/python" -m pip)
  "${pip[@]}" --version &>/dev/null && return
  "$venv/bin/python" -m ensurepip &>/dev/null && return
  # Debian ships ensurepip apart from Python, but a system pip can fill another environment.
  pip=("$python" -m pip --python "$venv/bin/python")
  "${pip[@]}" --version &>/dev/null && return
  die "$python has neither ensurepip nor a recent pip." \
    "On Debian or Ubuntu: sudo apt-get install $python-venv"
}

install_checkout() {
  local arguments=(--quiet --disable-pip-version-check --editable ".${extras:+[$extras]}")
  if [[ -f $stamp && $(<"$stamp") == unfinished ]]; then
    arguments+=(--ignore-installed) # A package that was cut short can look installed.
  fi
  echo unfinished >"$stamp"
  (cd "$root" && "${pip[@]}" install "${arguments[@]}" >&2) ||
    die "pip could not install splda; see its message above, then run this again"
  # pip compiles all that it installs but an editable package. Where Python may not keep its own
  # bytecode, every step would then start by compiling splda.
  "$venv/bin/python" -m compileall -qq "$root/splda" || true
  fingerprint >"$stamp"
}

is_ready && exit 0
[[ -f $root/setup.py && -d $root/splda ]] ||
  die "splda was not found. Activate the environment in which it is installed, then run this again"

# Two runs started together must not install at once. Where locks are missing, go on without.
exec 9<"$root/setup.py"
flock 9 2>/dev/null || true
is_ready && exit 0

say "installing splda and what it needs in $venv; this is done once"
python=$(find_python)
if ! "$venv/bin/python" -c 'import sys; sys.exit(sys.prefix == sys.base_prefix)' 2>/dev/null; then
  "$python" -m venv --clear --without-pip "$venv"
fi
find_pip
install_checkout
