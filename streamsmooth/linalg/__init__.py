"""Kernels for dense matrices. They allocate nothing, and write to their last argument."""
