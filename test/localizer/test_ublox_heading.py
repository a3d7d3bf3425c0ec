"""The heading as each version of ublox_gps makes it from the receiver's NAV-RELPOSNED."""

import math

import pytest
from synthetic import Run, drive

from eiae_localization import GnssHeading, Level

TOWN = drive(20.0, sensor_hz=10).with_heading()


def sent(version, accuracy_deg, from_ublox=True):
    steps = round(accuracy_deg * 1e5)

    def message(true):
        compass_rad = math.pi / 2 - true.heading_rad
        if version == "2.3.0":
            yaw_rad, variance = compass_rad - math.pi / 2, (steps / 10000.0) ** 2
        else:
            yaw_rad, variance = math.pi / 2 - compass_rad, math.radians(steps * 1e-5) ** 2
        return true._replace(heading_rad=yaw_rad, variance=variance, from_ublox=from_ublox)

    return TOWN.changed(GnssHeading, message)


@pytest.mark.parametrize("convention", ["enu", "ublox_2_3"])
@pytest.mark.parametrize("accuracy_deg", [0.08, 0.41237, 4.0])
@pytest.mark.parametrize("version", ["2.3.0", "later"])
def test_each_version_is_read_rightly_under_either_setting(version, accuracy_deg, convention):
    run = Run(sent(version, accuracy_deg), gps_heading_convention=convention)
    assert run.figures(1.0).yaw < 0.02 and not run.alarms
    assert ("gps_heading_sign" in run.findings) == (version == "2.3.0" and convention == "enu")


@pytest.mark.parametrize("convention", ["enu", "ublox_2_3"])
def test_a_later_version_s_useless_heading_is_not_taken_for_2_3_0(convention):
    run = Run(sent("later", 90.0), gps_heading_convention=convention)
    assert run.alarms == {"no_fix"} and "gps_heading_sign" not in run.findings


def test_a_relayed_heading_is_refused_aloud_until_the_setting_names_it():
    relayed = sent("2.3.0", 0.4, from_ublox=False)
    refusal = Run(relayed).findings["no_fix"]
    assert refusal.level is Level.WARN and "ublox_2_3" in refusal.message
    assert Run(relayed, gps_heading_convention="ublox_2_3").figures(1.0).yaw < 0.02


def test_the_mark_of_an_invalid_heading_is_not_taken_for_three_degrees():
    invalid = TOWN.changed(GnssHeading, lambda item: item._replace(variance=1000.0))
    assert Run(invalid, gps_heading_convention="ublox_2_3").alarms == {"no_fix"}
