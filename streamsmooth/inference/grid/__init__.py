"""A scalar state on a grid of cells, which makes any model a finite chain.

Each node has its own evenly spaced cells, placed where its posterior lies. So the grid needs no
bounds from the user, and follows a state that wanders off or is pinned down sharply. The chain's
matrix is never stored: it is a series of Gaussian *pieces* (see `transitions`), applied to one
vector at a time. The smoothers are those of the finite chain.
"""
