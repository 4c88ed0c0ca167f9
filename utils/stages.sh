# shellcheck shell=bash
# Functions with which run.sh runs its stages.
# shellcheck disable=SC2154 # `exp`, `stage` and `stop_stage` belong to run.sh.

say() { printf '%s: %s\n' "${0##*/}" "$*" >&2; }
die() { say "ERROR: $*"; exit 1; }
is_wanted() { ((stage <= $1 && $1 <= stop_stage)); }

# Usage: check_stages [arguments left after the options]
check_stages() {
  [[ $# -eq 0 ]] || die "unexpected argument '$1'; see --help"
  ((stage <= stop_stage && stage <= 5 && stop_stage >= 0)) ||
    die "nothing to run from stage $stage to $stop_stage; the stages are 0 to 5"
}

# The lock lasts as long as this shell or any stage of it, however they end.
lock_experiment() {
  mkdir -p -- "$exp"
  exec 9>>"$exp/.lock"
  python3 -c '
import fcntl, sys
try:
    fcntl.flock(9, fcntl.LOCK_EX | fcntl.LOCK_NB)
except OSError as error:  # Some network file systems have no locks; go on without.
    sys.exit(isinstance(error, BlockingIOError))
' || die "another run is using $exp; wait for it, or choose another --exp"
}

# Left alone, bash would die of a signal and leave the stage running, with its jobs and the lock.
run_and_wait() {
  local status=0
  "$@" &
  trap 'kill $! 2>/dev/null; wait; exit 130' INT
  trap 'kill $! 2>/dev/null; wait; exit 143' TERM
  wait $! || status=$?
  trap - INT TERM
  return "$status"
}

# Usage: run_stage NUMBER LOG COMMAND...     (LOG is relative to $exp)
run_stage() {
  local number=$1 log=$exp/$2
  shift 2
  is_wanted "$number" || return 0
  say "stage $number: $1 $2"
  mkdir -p -- "${log%/*}"
  { printf '#'; printf ' %q' "$@"; printf '\n'; } >"$log"
  if ! SPLDA_PROGRESS_FD=8 run_and_wait "$@" 8>&2 >>"$log" 2>&1; then
    say "ERROR: stage $number failed; the log $log ends:"
    tail -n +2 -- "$log" | tail -n 20 >&2
    exit 1
  fi
}
