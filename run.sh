#!/usr/bin/env bash
set -euo pipefail

usage="Adapt a PLDA back end to unlabelled vectors from a new domain.

Usage: $0 [options]

  --data DIR           source/, adapt/ and, for scoring, enroll/, test/ and trials
                       (default: a small synthetic task, made in EXP/data)
  --exp DIR            where the results go (default: exp/ and the name of the data)
  --config YAML        settings (default: conf/adapt.yaml)
  --stage N            first stage to run (default: 0)
  --stop-stage N       last stage to run (default: 5)
  --nj N               split the work into N jobs (default: 1)
  --cmd CMD            run jobs with run_slurm.py, run.pl, queue.pl... (default: locally)
  --source-model DIR   start from Kaldi's plda, mean.vec and transform.mat, not source/
  --known-labels FILE  utt2spk for some of adapt/; these stay fixed
  --start-labels FILE  utt2spk for all of adapt/, to start from
  --no-commands true   refuse to run commands found inside scp files"

root=$(CDPATH='' cd -- "$(dirname -- "${BASH_SOURCE[0]}")" && pwd)
options=(data exp config stage stop_stage nj cmd source_model known_labels start_labels no_commands)
data='' exp='' config=$root/conf/adapt.yaml stage=0 stop_stage=5 nj=1 cmd=''
source_model='' known_labels='' start_labels='' no_commands=false
. "$root/utils/parse_options.sh"
. "$root/utils/stages.sh"
check_stages "$@"

"$root/utils/setup_env.sh"
. "$root/path.sh"

demo=false
if [[ -z $data ]]; then
  exp=${exp:-exp/demo} data=$exp/data demo=true
  mkdir -p -- "$data"
fi
exp=${exp:-exp/$(basename -- "$data")}
args=(--data="$data" --exp="$exp" --config="$config" --nj="$nj" --cmd="$cmd"
  --source-model="$source_model" --known-labels="$known_labels" --start-labels="$start_labels"
  --no-commands="$no_commands")
splda check-options "${args[@]}"
lock_experiment
if $demo && [[ ! -f $data/SYNTHETIC ]]; then
  python3 "$root/local/make_demo_data.py" -- "$data"
fi

# Read everything once, so that a bad file stops the run now and not after the long stages.
run_stage 0 log/check_data.log splda check-data "${args[@]}"

# The model that we would have without adaptation, and a summary of its training data.
run_stage 1 source/log/train_source.log splda train-source "${args[@]}"

# VB finds only a nearby optimum, so it needs a fair first guess at the speakers.
run_stage 2 init/log/start_clusters.log splda start-clusters "${args[@]}"

# Better speakers make a better model, which finds better speakers.
run_stage 3 adapt/log/adapt_model.log splda adapt-model "${args[@]}"

# The trials play no part before this point.
run_stage 4 scores/log/score_trials.log splda score-trials "${args[@]}"

run_stage 5 log/evaluate.log splda evaluate "${args[@]}"
if is_wanted 5; then
  cat -- "$exp/RESULTS"
  say "the report is $exp/report.html"
fi
