"""The figures that Ghaleb, Zainal, Rassam and Abraham (2017) report, in the order of `NOISES`."""

# Table 2: the mean and the deviation of the RMSE, in metres
RMSE_M = {
    "skf": ((2.8, 0.67), (4.56, 1.99), (13.21, 7.49), (4.69, 2.42)),
    "iae": ((0.59, 0.26), (1.32, 2.0), (4.14, 3.06), (3.86, 2.5)),
    "iae_fq": ((0.49, 0.19), (1.33, 1.92), (3.57, 3.01), (1.76, 2.19)),
    "riae": ((0.59, 0.39), (1.02, 1.62), (2.86, 3.45), (2.27, 3.5)),
    "eiae": ((0.62, 0.22), (0.34, 0.11), (0.73, 0.5), (1.07, 0.43)),
}

# Table 3
DIVERGENCE = {
    "iae": (0.0, 0.6, 0.64, 0.64),
    "iae_fq": (0.0, 0.18, 0.05, 0.18),
    "riae": (0.05, 0.18, 0.2, 0.23),
    "eiae": (0.0, 0.0, 0.0, 0.0),
}

# Fig. 6, as its text gives it: EIAE_KF's vehicles within 1, 2, 3 and 5 m
VEHICLES_UNDER = (0.7727, 0.9545, 1.0, 1.0)
