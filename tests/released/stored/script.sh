#!/usr/bin/env bash
# A user's script, written against 568e76f. Run it in a folder that holds data/.
set -euo pipefail
options=(--data data --exp=out/exp --config '' --nj 1 --cmd '' --verbose=-1)
for step in check-options check-data train-source start-clusters adapt-model score-trials evaluate; do
  splda "$step" "${options[@]}"
done
splda train-plda --num-em-iters=5 --binary=false ark:data/source/spk2utt ark:data/source/ivector.ark out/plda
splda adapt-plda --method=kaldi --within-covar-scale=0.75 --between-covar-scale=0.25 \
  out/plda ark:data/adapt/ivector.ark out/plda.kaldi
splda score-plda --normalize-length=false out/plda.kaldi ark:data/test/ivector.ark \
  ark:data/test/ivector.ark "cut -d' ' -f2 data/trials | head -n 9 | paste - - - | cut -f1,3 |" out/scores
python3 - <<'PYTHON'
import numpy as np, splda
rng = np.random.RandomState(0)
labels = np.arange(200) % 40
source, new = (splda.preprocess(4 * rng.randn(40, 12)[labels] + rng.randn(200, 12)) for _ in "ab")
model = splda.train(source, labels, num_em_iters=5)
np.savetxt("out/matrix", splda.score(model, new[:2], new[2:5], num_utts=[1, 2]))
result = splda.adapt(model, new, source_vectors=source, source_labels=labels, model="bayes", seed=1)
assert result.labels.shape == result.confidence.shape == (200,) and result.fallback == ""
assert {"iteration", "round", "kappa", "bound", "speakers", "tau0"} <= set(result.history[0])
result.save("out/state.npz")
splda.write_plda("out/plda.bayes", result.model, binary=False)
PYTHON
