"""The paper's Bayesian variation: trend filtering and the CAR model, by Gibbs sampling."""
