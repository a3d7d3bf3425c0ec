"""What each row of the benchmark is, and how EIAE_KF ranks among them."""

from collections.abc import Mapping, Sequence

from eiae_localization.evaluation.bench import paper

MEANINGS = {
    "raw": "The fixes themselves, with no filter.",
    "no_fix": "Dead reckoning alone, with no fixes.",
    "oracle": "The six-state Kalman filter, told the true noise of every fix, which no real "
    "filter knows.",
    "skf": "The standard Kalman filter. It takes every fix to have the same error.",
    "iae": "Innovation-based adaptive estimation. It adapts both the noise of the fixes (R) and "
    "that of the motion (Q) to its recent innovations.",
    "iae_fq": "As iae, with a fixed Q.",
    "riae": "Robust IAE: as iae_fq, and it scales back an innovation that fails a chi-square test.",
    "eiae": "EIAE_KF, the paper's filter. It adapts R, tests its innovations for whiteness, and "
    "switches to dead reckoning while the fixes' errors are correlated.",
    "eiae_vehicle": "This project's default filter, which is not in the paper. It estimates the "
    "correlated error of the fixes as a state, and learns the sensors' biases.",
}
_ORDINALS = ("first", "second", "third", "fourth", "fifth")


def ranking(overall_m: Mapping[str, float], by_noise_m: Mapping[str, Mapping[str, float]]) -> str:
    """One sentence, from the mean RMSE of each row over all noises, and under each noise."""
    if "eiae" not in overall_m:
        return "EIAE_KF (eiae) was not among the algorithms that were run."
    ours = f"{overall_m['eiae']:.2f} m"
    if rivals := [row for row in overall_m if row in paper.RMSE_M and row != "eiae"]:
        best = min(rivals, key=overall_m.__getitem__)
        places = ", ".join(
            f"{_place(by_noise_m[noise], rivals)} under {noise}" for noise in by_noise_m
        )
        sentence = (
            f"By mean RMSE over all noises, EIAE_KF ranks {_place(overall_m, rivals)} of the "
            f"{len(rivals) + 1} filters from the paper ({places}), with {ours} against "
            f"{overall_m[best]:.2f} m for {best}{', the best of the others' * (len(rivals) > 1)}"
        )
    else:
        sentence = f"EIAE_KF has a mean RMSE of {ours}, and no other filter from the paper was run"
    if "eiae_vehicle" in overall_m:
        sentence += (
            f"; eiae_vehicle, which is not in the paper, has {overall_m['eiae_vehicle']:.2f} m"
        )
    return f"{sentence}."


def _place(rmse_m: Mapping[str, float], rivals: Sequence[str]) -> str:
    """Figures that read the same in the table share a place."""
    ours_m, others_m = round(rmse_m["eiae"], 2), [round(rmse_m[row], 2) for row in rivals]
    return "joint " * (ours_m in others_m) + _ORDINALS[sum(other < ours_m for other in others_m)]
