"""Settings as ROS parameters."""

from rcl_interfaces.msg import FloatingPointRange, IntegerRange, ParameterDescriptor
from rclpy.node import Node
from rclpy.parameter import Parameter

from eiae_localization.errors import InputError
from eiae_localization.localizer.health import Finding, Level
from eiae_localization.localizer.settings import SPECS, Settings, Spec

_ARRAY_TYPES = {float: Parameter.Type.DOUBLE_ARRAY, str: Parameter.Type.STRING_ARRAY}
_SIM_TIME = ParameterDescriptor(
    name="use_sim_time",
    type=Parameter.Type.BOOL.value,
    description="Follow /clock.",
    read_only=True,
)


def declare_settings(node: Node) -> Settings:
    """Declare every setting, read-only, at its checked value. A bad one raises InputError."""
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
        read_only=True,
    )
    if spec.limits:
        low, high = spec.limits
        if parameter.type_ == Parameter.Type.INTEGER:
            descriptor.integer_range = [IntegerRange(from_value=low, to_value=high)]
        else:
            descriptor.floating_point_range = [FloatingPointRange(from_value=low, to_value=high)]
    return descriptor
