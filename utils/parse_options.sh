# shellcheck shell=bash
# Sets the calling script's variables from its `--name value` and `--name=value` arguments.
#
#   usage="Usage: $0 [--data DIR] [--stop-stage N]"
#   options=(data stop_stage)
#   data='' stop_stage=5
#   . utils/parse_options.sh
#
# Only the variables named in `options` can be set, and one whose default is a whole number takes
# only whole numbers. What follows the options is left in "$@".
# shellcheck disable=SC2154 # `options` and `usage` belong to the caller.

_option_error() {
  printf '%s: ERROR: %s\n' "${0##*/}" "$1" >&2
  exit 2
}

# Usage: _set_option --name [value]
_set_option() {
  local _name=${1#--} _known _number='^-?(0|[1-9][0-9]*)$'
  _name=${_name//-/_}
  for _known in "${options[@]}"; do
    [[ $_known == "$_name" ]] || continue
    [[ $# -eq 2 ]] || _option_error "$1 needs a value"
    # Bash runs commands that are hidden in text which it takes for arithmetic.
    if [[ ${!_name:-} =~ $_number && ! $2 =~ $_number ]]; then
      _option_error "$1 takes a whole number, not '$2'"
    fi
    printf -v "$_name" %s "$2"
    return
  done
  _known=$(printf ' --%s' "${options[@]}")
  _option_error "unknown option $1; the options are${_known//_/-}"
}

while [[ $# -gt 0 ]]; do
  case $1 in
    --help | -h)
      printf '%s\n' "$usage"
      exit 0
      ;;
    --)
      shift
      break
      ;;
    --*=*)
      _set_option "${1%%=*}" "${1#*=}"
      shift
      ;;
    -*)
      if [[ $# -eq 1 || $2 == --* ]]; then _set_option "$1"; fi
      _set_option "$1" "$2"
      shift 2
      ;;
    *) break ;;
  esac
done
unset -f _option_error _set_option
