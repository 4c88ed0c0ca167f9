as_norm: true
calibrate: true
cohort_top: 20
seed: 3
