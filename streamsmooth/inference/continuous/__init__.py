"""The three smoothers of Anderson and Rhodes (1983) for a linear diffusion.

Those for a finite chain, and for a nonlinear diffusion on a grid, are in `finite.two_filter`.
"""
