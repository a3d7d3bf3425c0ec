"""NGSIM vehicle trajectories."""

from eiae_localization.recordings.ngsim.reader import read_ngsim

__all__ = ["read_ngsim"]
