import pytest

from eiae_localization.errors import InputError
from eiae_localization.localizer.settings import SPECS, Settings
from eiae_localization.recordings.params import params_text, read_params

BLOCK = "{ros__parameters: {gnss_sigma: 2e-1, use_sim_time: true}}"


def read(tmp_path, text, encoding="utf-8"):
    (tmp_path / "p.yaml").write_text(text, encoding)
    return read_params(tmp_path / "p.yaml")


@pytest.mark.parametrize(
    "text",
    [
        "gnss_sigma: 0.2",
        f"eiae_localization: {BLOCK}",
        f"/**: {BLOCK}",
        f"/**/eiae_localization: {BLOCK}",
        f"/fleet/car1/eiae_localization: {BLOCK}",
        f"car1: {{eiae_localization: {BLOCK}}}",
        f"renamed: {BLOCK}\namcl: {{ros__parameters: {{alpha1: 0.2}}}}",
        f"/**: {{ros__parameters: {{gnss_sigma: 9.0}}}}\neiae_localization: {BLOCK}",
        f"/**: {{ros__parameters: {{robot: a}}}}\nekf: {{ros__parameters: {{frequency: 30.0}}}}\n"
        f"eiae_localization: {BLOCK}",
        "/**: {ros__parameters: {gnss_sigma: 0.2, qos_overrides: {/odom: {subscription: {}}}}}",
        "/**: {ros__parameters: {gnss_sigma: 0.2, qos_overrides./odom.subscription.depth: 5}}",
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_forms_that_people_write(tmp_path, text, encoding):
    assert read(tmp_path, text, encoding) == {"gnss_sigma": 0.2}


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("/**: {ros__parameters: {gnss_sigmaa: 1.0}}", "did you mean 'gnss_sigma'"),
        ("gnss_sigma: -1", "'gnss_sigma' must be from"),
        ("a: b\n c: d", "not valid YAML: line 2"),
        ("- 1", "must map"),
        ("eiae_localization: {ros_parameters: {window: 9}}", "two underscores"),
        ("amcl: {ros__parameters: {alpha1: 0.2}}", "no settings for eiae_localization"),
        (f"a/eiae_localization: {BLOCK}\nb/eiae_localization: {BLOCK}", "several nodes"),
        ("a: !!python/object/apply:os.getcwd []", "not valid YAML"),
    ],
)
def test_a_bad_file_is_named_with_the_cause(tmp_path, text, cause):
    with pytest.raises(InputError, match=rf"p\.yaml: .*{cause}"):
        read(tmp_path, text)


def test_written_values_keep_the_types_that_ros_declares(tmp_path):
    values = {name: spec.default for name, spec in SPECS.items()}
    values |= {"datum": [47, 8], "gyro_sigma": 1e-5, "tf_mode": "off", "map_frame": "n"}
    text = params_text(values)
    assert "datum: [47.0, 8.0]" in text
    assert "[]" not in text
    assert 'map_frame: "n"' in text  # bare, ROS would read it as false
    assert Settings.from_mapping(read(tmp_path, text)) == Settings.from_mapping(values)
