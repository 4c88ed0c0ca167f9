# The paper's first model: point estimates of mu, V and W (section 3).
#
# One run of VB from one clustering, with the source's own statistics weighted by eta. It keeps the
# departures that real speech needs; conf/printed.yaml has none.

model: point
prior: dirichlet
eta: 0.15
estimate: [tau0]

rounds: 1
iterations: 20
merge: both
