"""Settings as ROS parameters."""

from rcl_interfaces.msg import (
    FloatingPointRange,
    IntegerRange,
    ParameterDescriptor,
    SetParametersResult,
)
from rclpy.node import Node
from rclpy.parameter import Parameter

from eiae_localization.errors import InputError
from eiae_localization.localizer.health import Finding, Level
from eiae_localization.localizer.localizer import Localizer
from eiae_localization.localizer.settings import CHANGEABLE, SPECS, Settings, Spec

_ARRAY_TYPES = {float: Parameter.Type.DOUBLE_ARRAY, str: Parameter.Type.STRING_ARRAY}
_SIM_TIME = ParameterDescriptor(
    name="use_sim_time",
    type=Parameter.Type.BOOL.value,
    description="Follow /clock.",
    read_only=True,
)


def declare_settings(node: Node) -> Settings:
    """Declare every setting at its checked value. A bad one raises InputError."""
    given = {name: item.value for name, item in _overrides(node).items() if name in SPECS}
    # The parameter parser gives None for an empty list.
    settings = Settings.from_mapping({k: [] if v is None else v for k, v in given.items()})
    for name, spec in SPECS.items():
        value = getattr(settings, name)
        # Declared loosely at first, since rclpy would take an empty list for one of bytes.
        node.declare_parameter(name, None, ParameterDescriptor(dynamic_typing=True), True)
        if isinstance(value, tuple):
            parameter = Parameter(name, _ARRAY_TYPES[spec.item], list(value))
        else:
            parameter = Parameter(name, value=value)
        node.set_parameters([parameter])
        node.set_descriptor(name, _descriptor(parameter, spec))
    node.set_descriptor("use_sim_time", _SIM_TIME)
    return settings


def follow_changes(node: Node, localizer: Localizer) -> None:
    """Pass on the settings that may change during a run, and refuse a bad value with its reason."""

    def change(parameters: list[Parameter]) -> SetParametersResult:
        values = {one.name: one.value for one in parameters if one.name in CHANGEABLE}
        try:
            localizer.change_settings(**values)
        except InputError as error:
            return SetParametersResult(successful=False, reason=str(error))
        for name, value in values.items():
            node.get_logger().info(f"{name} is now {value}")
        return SetParametersResult(successful=True)

    node.add_on_set_parameters_callback(change)


def unknown_settings(node: Node) -> list[Finding]:
    """Overrides that nothing declared. They are not fatal: a `/**` section serves other nodes."""
    findings = []
    for name in _overrides(node):
        if not node.has_parameter(name):
            try:
                Settings.from_mapping({name: None})
            except InputError as error:
                findings.append(
                    Finding("unknown_setting", Level.WARN, "filter", f"ignored {error}")
                )
    return findings


def _overrides(node: Node) -> dict[str, Parameter]:
    return node._parameter_overrides  # rclpy has no public view of those not yet declared


def _descriptor(parameter: Parameter, spec: Spec) -> ParameterDescriptor:
    descriptor = ParameterDescriptor(
        name=parameter.name,
        type=parameter.type_.value,
        description=f"{spec.description} [{spec.unit}]" if spec.unit else spec.description,
        additional_constraints=f"one of {', '.join(spec.choices)}" if spec.choices else "",
        read_only=parameter.name not in CHANGEABLE,
        # This lets `ros2 param set` give 1 for 1.0. The Localizer checks the type.
        dynamic_typing=parameter.name in CHANGEABLE,
    )
    if spec.limits:
        low, high = spec.limits
        if parameter.type_ == Parameter.Type.INTEGER:
            descriptor.integer_range = [IntegerRange(from_value=low, to_value=high)]
        else:
            descriptor.floating_point_range = [FloatingPointRange(from_value=low, to_value=high)]
    return descriptor
