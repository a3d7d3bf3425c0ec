"""What GNSS drivers claim against what is believed, and inputs of which nothing is used."""

import math

import numpy as np
import pytest
from synthetic import T0, Run, drive

from eiae_localization import Fix, GnssHeading, GnssVelocity, Localizer, Settings, Verdict
from eiae_localization.localizer.diagnostics.refusals import RefusalWatch
from eiae_localization.localizer.frames.mounts import Mounts
from eiae_localization.localizer.health import Level
from eiae_localization.localizer.inputs.fix import FixInput
from eiae_localization.localizer.sensors import INPUTS

UNKNOWN, APPROXIMATED, DIAGONAL, KNOWN = range(4)
MOWER = {"speed": lambda t: 1.0 + 0.0 * t, "sensor_hz": 10, "tau_s": 100.0}
CAR = drive(40.0, sensor_hz=10)


def run_of(error_m, claim_m, status, covariance_type):
    source = drive(40.0, white_m=0.01, correlated_m=error_m, claim_m=claim_m, **MOWER)
    fields = {"status": status, "covariance_type": covariance_type}
    return Run(source.changed(Fix, lambda fix: fix._replace(**fields)))


def checked(claims, **settings):
    """What reaches the filter for each sigma, status and covariance type in turn."""
    fixes, results = FixInput(Settings(**settings), Mounts("base_link")), []
    for k, (sigma_m, status, kind) in enumerate(claims):
        covariance = (sigma_m**2, 0.0, sigma_m**2)
        fix = Fix(T0 + k, T0 + k, 47.0 + 1e-5 * k, 8.0, 0.0, covariance, status)
        fix = fix._replace(alt_var_m2=4.0 * sigma_m**2, covariance_type=kind)
        results.append(fixes.check(fix, T0 + k, None, False))
    return results


@pytest.mark.parametrize(
    ("claim", "sigma_m", "augmented"),
    [
        ((0.1, 1, APPROXIMATED), 1.0, False),
        ((0.05, 1, APPROXIMATED), 1.0, False),
        ((0.1, 2, APPROXIMATED), 1.0, False),
        ((0.05, 2, APPROXIMATED), 0.05, True),
        ((0.02, 0, APPROXIMATED), 0.02, False),
        ((3.0, 2, APPROXIMATED), 3.0, False),
        ((0.1, 1, UNKNOWN), 0.1, False),
        ((0.1, 2, DIAGONAL), 0.1, True),
        ((1.0, 2, KNOWN), 1.0, False),
    ],
)
def test_what_reaches_the_filter(claim, sigma_m, augmented):
    (fix,) = checked([claim])
    assert fix.augmented is augmented
    sizes = (fix.sigma_m, fix.alt_sigma_m, *fix.covariance_m2)
    assert sizes == pytest.approx((sigma_m, 2.0 * sigma_m, sigma_m**2, 0.0, sigma_m**2))


def test_gnss_sigma_lowers_the_least_approximated_sigma():
    assert checked([(0.1, 1, APPROXIMATED)], gnss_sigma=0.4)[0].sigma_m == 0.4


def test_a_sigma_that_wavers_does_not_switch_rtk_on_and_off():
    fixes = checked([(sigma_m, 2, KNOWN) for sigma_m in (0.29, 0.31, 0.29, 0.6, 0.45, 0.55)])
    assert [fix.augmented for fix in fixes] == [True] * 3 + [False] * 3


def test_an_invented_dgps_accuracy_keeps_the_bound_and_is_named():
    run = run_of(0.7, 0.1, 1, APPROXIMATED)
    assert run.figures(0.0).protected == 1.0 and np.median(run.column("protection_level_m")) < 12.0
    assert "state 0.1 m" in run.findings["covariance_approximated"].message and not run.alarms


@pytest.mark.parametrize("claim", [(1.0, 2, KNOWN), (3.0, 2, APPROXIMATED), (0.0, 2, UNKNOWN)])
def test_status_2_with_an_error_of_a_metre_keeps_the_bound(claim):
    figures = run_of(1.0, *claim).figures(0.0)
    assert figures.protected == 1.0 and figures.coverage > 0.95


@pytest.mark.parametrize("claim", [(0.03, 2, APPROXIMATED), (0.014, 1, KNOWN), (0.014, 0, UNKNOWN)])
def test_rtk_is_followed_under_any_status(claim):
    run = run_of(0.01, *claim)
    assert run.figures().rmse < 0.03 and run.figures().protected == 1.0
    assert run.at(40.0).protection_level_m < 0.5 and "covariance_approximated" not in run.codes


@pytest.mark.parametrize(
    ("source", "kind", "name"),
    [(CAR.with_heading(), GnssHeading, "heading"), (CAR.with_velocity(), GnssVelocity, "velocity")],
    ids=["heading", "velocity"],
)
@pytest.mark.parametrize(
    ("start_s", "end_s", "alarms"),
    [(0.0, math.inf, 1), (25.0, math.inf, 1), (20.0, 28.0, 0)],
    ids=["always", "for good", "briefly"],
)
def test_an_input_refused_for_its_variance_is_a_warning(source, kind, name, start_s, end_s, alarms):
    run = Run(source.changed(kind, lambda item: item._replace(variance=400.0), start_s, end_s))
    found = [(item.code, item.source) for item in run.health.findings if item.level]
    assert found == [("no_fix", name)] * alarms and len(run.alarms) == alarms


def test_every_input_warns_for_every_reason_but_the_harmless_ones():
    quiet = set()
    for name in INPUTS:
        for verdict in set(Verdict) - {Verdict.ACCEPTED}:
            watch = RefusalWatch()
            for second in range(5):
                watch.note(name, verdict, T0 + second)
            if [(item.source, item.level) for item in watch.findings([])] != [(name, Level.WARN)]:
                quiet.add(f"{name} {verdict.value}")
    assert quiet == {"velocity unconfirmed", "velocity frozen", "heading frozen"}


def test_the_warning_ends_with_the_first_message_that_is_used():
    localizer = Localizer()

    def alarms_after(second, variance):
        localizer.add(GnssHeading(T0 + second, T0 + second, 0.1 * second, variance))
        findings = localizer.health(T0 + second).findings
        return [item.code for item in findings if item.source == "heading"]

    assert [alarms_after(k, 4.0) for k in range(5)] == [[]] * 3 + [["no_fix"]] * 2
    assert alarms_after(5, 1e-4) == []


@pytest.mark.parametrize("sigma", [0.0, 0.05], ids=["repeating", "noisy"])
def test_a_parked_receiver_raises_no_alarm(sigma):
    parked = drive(20.0, speed=lambda t: 0.0 * t, turns=lambda t: 0.0 * t, sensor_hz=10)
    run = Run(parked.with_velocity(sigma).with_heading(0.1 * sigma))
    assert sum(run.refusals("velocity").values()) == run.health.inputs["velocity"].messages
    assert "velocity_unconfirmed" in run.codes and not run.alarms


def test_a_velocity_that_goes_out_with_the_fixes_adds_no_alarm():
    assert Run(CAR.with_velocity().without(Fix, 15.0, 35.0)).alarms == {"gnss_lost"}


def test_a_velocity_too_small_ever_to_be_confirmed_is_a_warning():
    source = drive(50.0, sensor_hz=10).with_velocity(change=lambda t, velocity: 0.001 * velocity)
    assert Run(source).alarms == {"velocity_frame"}
