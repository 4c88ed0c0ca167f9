# The paper's algorithm as printed, with only its misprints corrected. It is here for study: on real
# speech it can make the model worse. For section 4, add `model: bayes` and
# `minimum_divergence: false`. docs/paper.md lists the few safeguards that no setting removes.

# The supervised model as it is, and AHC on its scores (section 3.6).
recenter: false
shrinkage: 0
least_psi: 0
start: plda
threshold: 0
initial_weights: uniform
fallback: false
find_copies: false

# The Dirichlet prior and the mean-field q(theta), in full (section 3.1).
prior: dirichlet
leave_one_out: false
responsibility_floor: 0
exact_limit: 20000

eta: 0.15
estimate: [tau0]
rounds: 1
iterations: 20
merge: responsibilities
