"""Finite Markov chains: Briers, Doucet and Maskell, section III, and Anderson and Rhodes (1983).

A belief is a vector of probabilities, and a backward link is a stochastic matrix. A belief keeps
even a probability of 1e-5000 (see `weights`), because later readings can bring that state back.
Links and marginals need no such range, and are plain numbers.
"""
