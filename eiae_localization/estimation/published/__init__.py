"""EIAE_KF as Ghaleb et al. (2017) published it, and the four baselines of their paper."""
