"""Compiled kernels: how any layer declares one, and the cache of their machine code."""
