"""Work on stored trials: wire validation, normalisation and training."""
