# shellcheck shell=bash
# Functions with which run.sh runs its stages.
# shellcheck disable=SC2154 # The options are variables of run.sh.

say() { printf '%s: %s\n' "${0##*/}" "$*" >&2; }
die() { say "ERROR: $*"; exit 1; }
is_wanted() { ((stage <= $1 && $1 <= stop_stage)); }

# Usage: check_options [arguments left after the options]
check_options() {
  [[ $# -eq 0 ]] || die "unexpected argument '$1'; see --help"
  ((stage <= stop_stage && stage <= 5 && stop_stage >= 0)) ||
    die "nothing to run from stage $stage to $stop_stage; the stages are 0 to 5"
  [[ -z ${columns:-} ]] || export SPLDA_COLUMNS=$columns
  case $no_commands in
    [Tt] | [Tt][Rr][Uu][Ee] | 1 | '') export SPLDA_NO_COMMANDS=1 ;;
    [Ff] | [Ff][Aa][Ll][Ss][Ee] | 0) ;;
    *) die "--no-commands takes true or false, not '$no_commands'" ;;
  esac
}

# Usage: find_file FILE FALLBACK     (prints FILE or FILE.gz, if there is one in --data)
find_file() {
  local file
  for file in "$data/$1" "$data/$1.gz"; do
    if [[ -n $data && (-e $file || -L $file) ]]; then set -- "" "$file"; break; fi
  done
  printf %s "$2"
}

begin_experiment() {
  local name example=false inputs=()
  if [[ -z $data$source$adapt$enroll$test$trials ]]; then
    exp=${exp:-exp/demo} data=$exp/data example=true
  elif [[ -n $data ]]; then
    [[ -d $data ]] || die "--data: there is no folder $data"
  elif [[ -z $adapt ]]; then
    die "without --data, give --adapt"
  elif [[ -n $enroll$test$trials && (-z $test || -z $trials) ]]; then
    die "without --data, scoring needs --test and --trials"
  fi
  exp=${exp:-exp/$(basename -- "${data:-$adapt}")}
  for name in adapt enroll test; do
    [[ -n ${!name} || -z $data ]] || printf -v "$name" %s "$data/$name"
  done
  if $example || [[ -n $data && (-e $data/source || -L $data/source) ]]; then
    source=${source:-$data/source}
  fi
  source=${source_model:-${source:-/dev/null}} test=${test:-/dev/null}
  enroll=${enroll:-$test}
  for name in "${paths[@]}"; do
    [[ ${!name} != -* ]] || printf -v "$name" ./%s "${!name}" # Or it would be taken for an option.
    [[ $name == exp ]] || inputs+=("${!name}")
  done
  splda check-options --config="$config" "$exp" "${inputs[@]}"
  lock_experiment
  if $example && [[ -f $data/SYNTHETIC ]]; then
    say "using the synthetic task in $data; remove it to get the example of real speech"
  elif $example && [[ ! -f $data/CREDITS.md ]]; then
    python3 "$root/local/example/prepare_data.py" "$data"
  fi
  trials=${trials:-$(find_file trials /dev/null)}
  reference=${reference:-$(find_file reference/utt2spk '')}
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

# Usage: run_stage NUMBER LOG splda STEP ARGUMENTS...     (LOG is relative to $exp)
# A stage before --stage only checks that its output is not stale. Empty options are dropped.
run_stage() {
  local number=$1 log=$exp/$2 word words=()
  for word in "${@:3}"; do [[ $word =~ ^--[a-z0-9-]+=$ ]] || words+=("$word"); done
  set -- "${words[@]}"
  if ((0 < number && number < stage)); then run_and_wait "$1" "$2" --check "${@:3}"; fi
  is_wanted "$number" || return 0
  say "stage $number: $1 $2"
  mkdir -p -- "${log%/*}"
  { printf '#'; printf ' %q' "$@"; printf '\n'; } >"$log"
  if ! SPLDA_PROGRESS_FD=8 run_and_wait "$@" 8>&2 >>"$log" 2>&1; then
    say "ERROR: stage $number failed; the log $log ends:"
    tail -n +2 -- "$log" | tail -n 20 >&2
    exit 1
  fi
  grep -F 'your own' -- "$log" >&2 || true # Which of the user's files were used or put aside.
  # RESULTS repeats the warnings, but a fault in the data is better known before the long stages.
  if ((number == 0)) || ! is_wanted 5; then grep -F ': WARNING: ' -- "$log" >&2 || true; fi
}
