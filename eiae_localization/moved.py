"""Released modules that have moved. Each can still be imported by its old name."""

import sys
import warnings
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType

_PACKAGE = "eiae_localization."
MOVED = {
    "estimation.baselines": "estimation.published.baselines",
    "estimation.eiae": "estimation.published.eiae",
    "estimation.six_state": "estimation.published.six_state",
    "estimation.six_state_filter": "estimation.published.six_state_filter",
    "estimation.vehicle.integrity": "estimation.vehicle.output.integrity",
    "estimation.vehicle.readout": "estimation.vehicle.output.readout",
    "evaluation.bench_figures": "evaluation.bench.bench_figures",
    "evaluation.bench_tables": "evaluation.bench.bench_tables",
    "evaluation.benchmark": "evaluation.bench.benchmark",
    "evaluation.metrics": "evaluation.bench.metrics",
    "evaluation.noise": "evaluation.bench.noise",
    "evaluation.oracle": "evaluation.bench.oracle",
    "evaluation.paper": "evaluation.bench.paper",
    "evaluation.regimes": "evaluation.bench.regimes",
    "evaluation.run_plots": "evaluation.report.plots",
    "evaluation.simulation": "evaluation.bench.simulation",
    "evaluation.traffic": "evaluation.bench.traffic",
    "evaluation.trajectory": "evaluation.bench.trajectory",
    "localizer.cross_check": "localizer.diagnostics.cross_check",
    "localizer.filter_findings": "localizer.diagnostics.filter_findings",
    "localizer.fix_input": "localizer.inputs.fix",
    "localizer.gravity": "localizer.inputs.gravity",
    "localizer.imu_input": "localizer.inputs.imu",
    "localizer.monitor": "localizer.diagnostics.monitor",
    "localizer.rotations": "localizer.frames.rotations",
    "localizer.samples": "localizer.inputs.samples",
    "localizer.transforms": "localizer.frames.mounts",
    "localizer.wheel_input": "localizer.inputs.wheels",
    "recordings.bag": "recordings.bags.bag",
    "recordings.bag_clock": "recordings.bags.clock",
    "recordings.bag_messages": "recordings.bags.messages",
    "recordings.bag_recording": "recordings.bags.recording",
    "recordings.bag_writer": "recordings.bags.writer",
    "recordings.csv_table": "recordings.tables.csv_table",
    "recordings.csv_text": "recordings.tables.csv_text",
    "recordings.drive": "recordings.tables.drive",
    "recordings.drive_clock": "recordings.tables.drive_clock",
    "recordings.message_types": "recordings.bags.message_types",
    "recordings.ngsim_layout": "recordings.ngsim.layout",
    "recordings.ngsim_tracks": "recordings.ngsim.tracks",
    "recordings.packed": "recordings.bags.packed",
    "recordings.storage": "recordings.bags.storage",
    "recordings.time_series": "recordings.tables.time_series",
    "recordings.topics": "recordings.bags.topics",
    "ros.tf_tree": "localizer.frames.tf_tree",
}


class Redirect:
    """A finder and loader for `sys.meta_path`."""

    def find_spec(self, name: str, *_where: object) -> ModuleSpec | None:
        moved = name.startswith(_PACKAGE) and name.removeprefix(_PACKAGE) in MOVED
        return ModuleSpec(name, self) if moved else None  # type: ignore[arg-type]

    def create_module(self, _spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        new = _PACKAGE + MOVED[module.__name__.removeprefix(_PACKAGE)]
        warnings.warn(f"{module.__name__} is now {new}", DeprecationWarning, stacklevel=2)
        sys.modules[module.__name__] = import_module(new)
