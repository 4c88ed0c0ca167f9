"""The paper's Variational Bayes: one module for each factor of q, and one loop."""
