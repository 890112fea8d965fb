"""Particle filters and smoothers: Briers, Doucet and Maskell, section VII, and Surya (2023).

A node holds weighted particles, and a marginal is another set of weights for them. Each particle's
link names three particles of the node before: its ancestor and two drawn at random, with shares in
proportion to how well each leads to it. That is one step of a Markov chain that leaves the backward
kernel unchanged, so a pass costs time linear in the particles, and does not collapse onto one
ancestor as the family tree does (compare Dau and Chopin 2023).

Random numbers are a function of the seed and of a node's time and serial number alone.
"""
