"""The pattern of a sensor: its states, its model, its faults, and when it starts and stops."""

from collections.abc import Iterable
from typing import Any, ClassVar, NamedTuple

from eiae_localization.estimation.interface import Fault, Motion, Tuning
from eiae_localization.estimation.vehicle.hypotheses import Hypothesis, Switching
from eiae_localization.estimation.vehicle.imm import Imm
from eiae_localization.estimation.vehicle.states import Observation, States, Transition
from eiae_localization.estimation.vehicle.step import Step
from eiae_localization.estimation.vehicle.yaw_bank import Pivot

# Fitted: the power to which a likelihood is raised when the sensor's errors are correlated, since
# such samples say much the same over and over.
CORRELATED_EVIDENCE = 0.3
CALIBRATION_DRIFT_S = 5e4  # Typical: a scale or a bias drifts by its own sigma in this time.
UNUSED_VAR = 1e12  # the variance of a measurement under a hypothesis that leaves it out


class Situation(NamedTuple):
    """What a sensor may know of the vehicle when it fuses a sample."""

    step: Step
    pivot: Pivot
    direction: complex  # of travel in the map, or against it


class AidSource:
    """One sensor. The filter calls `hear`, `drift` and `fuse` in each step, in that order.

    The static and class methods are its model, which the smoother calls too, with arrays along
    time in place of numbers. A source replaces its fields and never changes them, so that a shallow
    copy is a snapshot.
    """

    Sample: ClassVar[Any] = None  # the named tuple that `observe` takes
    hypotheses: ClassVar[tuple[Hypothesis, ...]] = ()
    # Whether it measures the speed or the yaw rate, and so is fused before the pose moves on.
    measures_rates: ClassVar[bool] = False
    lasting: ClassVar[tuple[str, ...]] = ()  # those of its states that outlive a power cycle
    heading_offset: ClassVar[str | None] = None  # the state that it adds to the yaw, if any

    def __init__(self, tuning: Tuning) -> None:
        self.tuning = tuning
        self.heard = False  # It is sending, so it has started and has not stopped.
        self.sample: Any = None  # what there is to fuse in this step; None once it is refused
        self.nis = 0.0  # of the last sample, for each degree of freedom

    @property
    def faults(self) -> Fault:
        """What it holds against itself, beside the probabilities of its hypotheses."""
        return Fault.NONE

    @staticmethod
    def initial_sigmas(tuning: Tuning) -> dict[str, float]:
        """Its states, which are allocated when it is first heard."""
        return {}

    @staticmethod
    def drift(x: States, step: Step, tuning: Tuning) -> Iterable[Transition]:
        """How its states change over a step. One that is left out is constant."""
        return ()

    @staticmethod
    def observe(x: States, sample: Any, step: Step) -> Observation:
        raise NotImplementedError

    def hear(self, motion: Motion, last: Step) -> None:
        """Take its part of this step's input, and set `heard` and `sample`. `last` came before."""
        raise NotImplementedError

    def switching(self) -> tuple[Switching, ...]:
        """How often each of its hypotheses begins and ends, as things stand."""
        return ()

    def fuse(self, imm: Imm, situation: Situation) -> Imm:
        """Use the sample. A source that judges its samples does so here, and nowhere else."""
        return imm.updated(imm.innovation(self.observe(imm.states(), self.sample, situation.step)))

    def restart(self) -> None:
        """Take the next sample as a first one, since the pose has been given from outside."""
