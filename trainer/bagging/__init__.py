"""The statistics of Zarate et al. (2020): Box-Cox, STL, the moving block bootstrap and the AR order.

Each follows the function of R's `forecast` package that the paper used, and is tested against it.
"""
