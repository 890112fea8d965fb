"""The papers' nonlinear experiments, beside exact answers. docs/nonlinear.md has the figures."""
