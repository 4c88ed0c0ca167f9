# shellcheck shell=bash
# Puts splda, its Python, utils/ and, if there is a Kaldi tree, Kaldi's programs on PATH.
# Source it from any directory: `. ./path.sh`. Set KALDI_ROOT first if you want Kaldi's programs.
#
# Unlike Kaldi's path.sh, this leaves LC_ALL alone: splda needs no sorted lists.

_splda_prepend() {
  case $PATH: in
    "$1":*) ;;
    *) PATH=$1:$PATH ;;
  esac
}

_splda_append() {
  case :$PATH: in
    *:"$1":*) ;;
    *) if [ -d "$1" ]; then PATH=$PATH:$1; fi ;;
  esac
}

_splda_set_path() {
  local recipe program python folder
  recipe=$(CDPATH='' cd -- "$(dirname -- "$1")" >/dev/null && pwd -P)

  # `splda <step>` then runs this copy's steps, with any edits of yours.
  export SPLDA_STEPS="$recipe/steps"

  if program=$("$recipe/utils/find_splda.sh"); then
    python=$("$program" --python)
    [ "$(command -v splda)" = "$program" ] || _splda_prepend "${program%/*}"
    [ "$(command -v python3)" = "${python%/*}/python3" ] || _splda_prepend "${python%/*}"
  else
    echo "path.sh: splda is not set up yet; run $recipe/utils/setup_env.sh" >&2
  fi
  _splda_append "$recipe/utils"

  if [ -n "${KALDI_ROOT:-}" ] && [ -d "$KALDI_ROOT/src/bin" ]; then
    for folder in "$KALDI_ROOT"/src/*bin "$KALDI_ROOT/egs/wsj/s5/utils/parallel"; do
      _splda_append "$folder"
    done
  fi
  export PATH
}

_splda_set_path "${BASH_SOURCE[0]:-$0}"
unset -f _splda_prepend _splda_append _splda_set_path
