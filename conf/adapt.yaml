# The default: one configuration for any data, with nothing to tune.
#
# Each setting has its default in the library, and docs/settings.md lists them all. Those below are
# the ones that you are likeliest to want; remove the # to change one.

# The transform before length normalisation: none, whiten or lda.
# transform: none
# lda_dim: none

# The rank of the speaker space. none allows the full dimension.
# rank: none

# How far the within-speaker covariance is pulled toward isotropic (0 to 1), the weight of the
# source data (0 to 1), and how many speakers there are. A number for either of the first two is
# obeyed: the adapted model is then exported even where cosine or the source would do better.
# shrinkage: auto
# eta: auto
# num_speakers: auto

# Each round clusters afresh with the model so far, then runs this many iterations of VB.
# rounds: 3
# iterations: 1

# Count vectors that are far too alike to be independent as one.
# find_copies: true

# vb, or a baseline: kaldi, coral, coral+ or ahc.
# method: vb

# seed: 0
