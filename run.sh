#!/usr/bin/env bash
set -euo pipefail

usage="Adapt a PLDA back end to unlabelled vectors from a new domain.

Usage: $0 [options]

  --data DIR           adapt/ and, if you have them, source/, enroll/, test/ and trials
                       (default: an example of real speech, laid out in EXP/data)
  --exp DIR            where the results go (default: exp/ and the name of the data)
  --config YAML        settings (default: conf/adapt.yaml)
  --stage N            first stage to run; the outputs of earlier ones are checked (default: 0)
  --stop-stage N       last stage to run (default: 5)
  --nj N               split the work into N jobs (default: 1)
  --cmd CMD            run jobs with run_slurm.py, run.pl, queue.pl... (default: locally)
  --known-labels FILE  utt2spk for some of adapt/; these stay fixed
  --start-labels FILE  utt2spk for all of adapt/, to start from
  --keep-names DIR     a model folder, whose people keep their names
  --pairs FILE         'key key target|nontarget', for pairs of adapt/ that you are sure of
  --utt2group FILE     'key group', for vectors that are probably one speaker
  --columns CHOICES    what the columns of a list hold, such as speaker=spk_id or trials:test=3
  --no-commands true   refuse to run commands found inside scp files

For a Kaldi tree, each of these replaces one part of --data:
  --source DIR  --source-spk2utt FILE, or --source-model DIR, or neither
  --adapt DIR   --utt2uniq FILE  --segments FILE  --reference FILE
  --enroll DIR  --enroll-spk2utt FILE  --test DIR  --trials FILE"

root=$(CDPATH='' cd -- "$(dirname -- "${BASH_SOURCE[0]}")" && pwd)
paths=(data exp source source_spk2utt source_model adapt utt2uniq segments reference
  enroll enroll_spk2utt test trials known_labels start_labels keep_names pairs utt2group)
options=("${paths[@]}" config stage stop_stage nj cmd columns no_commands)
data='' exp='' source='' source_spk2utt='' source_model='' adapt='' utt2uniq='' segments=''
reference='' enroll='' enroll_spk2utt='' test='' trials='' known_labels='' start_labels=''
keep_names='' pairs='' utt2group='' columns='' no_commands=false
config=$root/conf/adapt.yaml stage=0 stop_stage=5 nj=1 cmd=''
. "$root/utils/parse_options.sh"
. "$root/utils/stages.sh"
check_options "$@"

"$root/utils/setup_env.sh"
. "$root/path.sh"
begin_experiment # Fills in the folders that were not given, and locks $exp.
lists=(--utt2uniq="$utt2uniq" --segments="$segments" --utt2group="$utt2group" --pairs="$pairs")

# Read everything once, so that a bad file stops the run now and not after the long stages.
run_stage 0 log/check_data.log \
  splda check-data --config="$config" --columns="$columns" ${source_model:+--from-model} \
  --source-spk2utt="$source_spk2utt" --enroll-spk2utt="$enroll_spk2utt" --reference="$reference" \
  "${lists[@]}" --known-labels="$known_labels" --start-labels="$start_labels" \
  "$source" "$adapt" "$enroll" "$test" "$trials"

# The model that we would have without adaptation. With no source, that is cosine.
run_stage 1 source/log/train_source.log \
  splda train-source --config="$config" --nj="$nj" --cmd="$cmd" \
  ${source_model:+--from-model} --source-spk2utt="$source_spk2utt" --adapt="$adapt" \
  "$source" "$exp/source"

# VB finds only a nearby optimum, so it needs a fair first guess at the speakers.
run_stage 2 init/log/start_clusters.log \
  splda start-clusters --config="$config" --nj="$nj" --cmd="$cmd" \
  "${lists[@]}" --start-labels="$start_labels" \
  "$exp/source" "$adapt" "$exp/init"

# Better speakers make a better model, which finds better speakers.
run_stage 3 adapt/log/adapt_model.log \
  splda adapt-model --config="$config" --nj="$nj" --cmd="$cmd" \
  "${lists[@]}" --known-labels="$known_labels" --keep-names="$keep_names" \
  "$exp/source" "$adapt" "$exp/init/utt2spk" "$exp/adapt"

# The trials play no part before this point. As in Kaldi's SRE16 recipe, the source model is
# given the new domain's mean.
run_stage 4 scores/log/score_unadapted.log \
  splda score-trials --config="$config" --nj="$nj" --cmd="$cmd" \
  --enroll-spk2utt="$enroll_spk2utt" --mean-of="$exp/adapt" \
  --adapt="$adapt" --cosine-out="$exp/scores/cosine" \
  "$exp/source" "$enroll" "$test" "$trials" "$exp/scores/unadapted"

# This writes scores/calibrated too. --adapt is read only for AS-norm.
run_stage 4 scores/log/score_trials.log \
  splda score-trials --config="$config" --nj="$nj" --cmd="$cmd" \
  --enroll-spk2utt="$enroll_spk2utt" --adapt="$adapt" \
  "$exp/adapt" "$enroll" "$test" "$trials" "$exp/scores/adapted"

run_stage 5 log/evaluate.log \
  splda evaluate --config="$config" --task="${data:-$adapt}" --reference="$reference" \
  "$exp"/{source,init,adapt,scores} "$trials" "$exp"

if is_wanted 5; then
  cat -- "$exp/RESULTS"
  say "the report is $exp/report.html"
fi
