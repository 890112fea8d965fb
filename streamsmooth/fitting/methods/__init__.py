"""The ways to find the likeliest values of the unknowns, one for each kind of model."""
