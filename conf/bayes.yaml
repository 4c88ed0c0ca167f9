# The paper's second model: posteriors for mu, V, W and the precisions alpha (section 4).
#
# Otherwise like conf/point.yaml. The exported model has the predictive covariance E[VV'].

model: bayes
prior: dirichlet
eta: 0.15
# Estimating mu0 and beta together at every iteration would freeze mu.
estimate: [tau0]

# Broad priors. Variances are in units of the data's mean variance.
alpha_shape: 0.001
alpha_rate: 0.001
beta: 1.0

rounds: 1
iterations: 20
merge: both
