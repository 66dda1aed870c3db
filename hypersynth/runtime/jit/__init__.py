"""The language that kernels are written in. No other folder imports numba or llvmlite.

Start at `_kernel.py`, which has the decorators. Importing any module here loads numba, so the core does that
late.
"""
