"""Jump Markov linear systems: Briers, Doucet and Maskell, section V.

The exact posterior is a mixture over every path of modes. `forward` keeps one Gaussian for each
present mode, by GPB2 or IMM. `backward` keeps one Gaussian likelihood of the later readings for
each next mode. An estimate is the product of the two, so every smoother here is the two-filter one.
"""
