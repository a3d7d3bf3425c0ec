"""Measure the vehicle from a drive: the antennas, the IMU's mounting, the scales and the lags.

Each value comes with its sigma. One that the drive does not show is not written, and the
manoeuvre that would show it is named. The drift in trial outages, before and after, comes last.
"""

import argparse
import math
import textwrap
from pathlib import Path

from scipy.spatial.transform import Rotation

from eiae_localization.commands import options, params_output
from eiae_localization.evaluation.calibration.imu_mounting import rpy_rad
from eiae_localization.evaluation.calibration.procedure import Calibration
from eiae_localization.evaluation.outages import OUTAGE_S, WARM_UP_S
from eiae_localization.localizer.frames.tf_tree import Rigid
from eiae_localization.localizer.settings import DEFAULT_ALGORITHM
from eiae_localization.recordings import params
from eiae_localization.recordings.opening import open_recording


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("input", type=Path, metavar="INPUT", help="bag, drive folder or log")
    params_output.add_argument(parser)
    options.add_recording_arguments(parser, with_algorithm=False)
    parser.set_defaults(algorithm=DEFAULT_ALGORITHM)


def run(args: argparse.Namespace) -> None:
    kept, choices = params_output.existing_values(args.output), options.choices(args)
    own = choices._replace(overrides=kept)
    with open_recording(args.input, own) as recording:
        values = recording.values  # These keep the user's own choice of algorithm.
        if args.output:
            params_output.check(args.output, kept, params_output.protected(recording))
    result = Calibration(args.input, own._replace(overrides={**kept, **choices.overrides}))
    options.print_notes(result.before.session.recording)

    base = result.survey.settings.base_frame
    _say(
        f"{base} is taken to be the point that the vehicle turns about: the middle of a car's "
        "rear axle, or between a robot's drive wheels."
    )
    _print_table(result)
    _print_wheels(result)
    for frame, mount in result.mounts.items():
        _print_urdf(result, frame, mount)
    print()
    if args.output:
        values = {**values, **result.settings}
        params_output.write(args.output, values, kept, params_output.protected(recording))
    elif result.settings:
        text = params.params_text(result.settings)
        print(f"These are its settings; -o FILE writes them:\n\n{text}", end="")
    else:
        print("The drive gives no reason to change a setting.")
    _print_outcome(result)


def _say(text: str, indent: int = 0) -> None:
    """A paragraph."""
    if not indent:
        print()
    for line in textwrap.wrap(text, 96, break_on_hyphens=False):
        options.say(line, indent)


def _print_table(result: Calibration) -> None:
    print(f"\n{'':20}{'measured':>10}{'sigma':>10}")
    for one in result.measured:
        unit, factor = (
            ("deg", math.degrees(1.0)) if one.kind.unit == "rad" else (one.kind.unit, 1.0)
        )
        if one.shown:
            digits = 2 if unit == "deg" else one.digits
            value, sigma = (f"{factor * part:10.{digits}f}" for part in (one.value, one.sigma))
            print(f"{one.name:20}{value}{sigma} {unit}".rstrip())
        else:
            print(f"{one.name:20} not shown: {one.manoeuvre}")


def _print_wheels(result: Calibration) -> None:
    shown = {one.name: one.value for one in result.measured if one.shown}
    speed_scale, yaw_rate_scale = shown.get("speed_scale", 0.0), shown.get("yaw_rate_scale", 1.0)
    # A wrong sign is no matter of a wheel's size.
    if (
        result.settings.keys() & {"speed_scale", "yaw_rate_scale"}
        and min(speed_scale, yaw_rate_scale) > 0.0
    ):
        advice = f"Instead of speed_scale, multiply the driver's wheel radius by {speed_scale:.4g}."
        if "yaw_rate_scale" in shown:
            # A differential drive's yaw rate goes as the radius over the track width.
            advice += (
                " Instead of yaw_rate_scale, then multiply a differential drive's track width by "
                f"{speed_scale / yaw_rate_scale:.4g}."
            )
        _say(advice)
    if result.reverses:
        _say(
            "The wheels mostly read backwards, and the drive does not show whether they should. If "
            "the vehicle drove forwards, give speed_scale the other sign and calibrate again: x "
            "and y above then change theirs."
        )


def _print_urdf(result: Calibration, frame: str, mount: Rigid) -> None:
    survey = result.survey
    parent = survey.parents.get(frame, "")
    if in_base := survey.mounts.mount(parent):
        mount = in_base.inverse().compose(mount)
    else:
        parent = survey.settings.base_frame
    xyz = " ".join(f"{round(part, 3) + 0.0:g}" for part in mount.translation_m)
    rpy = " ".join(
        f"{round(part, 4) + 0.0:g}" for part in rpy_rad(Rotation.from_quat(mount.rotation))
    )
    _say(
        f"TF places {frame!r}, and a setting would lose to it. In the URDF, give the joint from "
        f"{parent!r} to {frame!r} this line:"
    )
    options.say(f'<origin xyz="{xyz}" rpy="{rpy}"/>', indent=4)


def _print_outcome(result: Calibration) -> None:
    before, after = result.before, result.survey.examination
    if result.drift_with_mounting_m:
        _say(
            "imu_mounting is left out, since with it the drift without fixes is "
            f"{result.drift_with_mounting_m:.3g} m. It puts the accelerometer to use, which does "
            "harm here."
        )
    if after.alarms:
        _say(f"These warnings remain, which `eiae doctor` explains: {', '.join(after.alarms)}.")
    if math.isnan(before.drift_m + after.drift_m):
        _say(
            f"No outage was tried: one needs {OUTAGE_S:.0f} s that start on the move, at least "
            f"{WARM_UP_S:.0f} s into the drive."
        )
        return
    if after.drifts_more_than(before):
        _say("The drift is worse with these values. Try them on another drive before you use them.")
    trials = (
        f"the median of {len(after.drifts_m)} trials" if len(after.drifts_m) > 1 else "one trial"
    )
    _say(
        f"Drift in {OUTAGE_S:.0f} s without fixes, in {trials}: {before.drift_m:.2f} m before, "
        f"{after.drift_m:.2f} m after."
    )
