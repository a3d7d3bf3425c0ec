"""The parameter files and the settings page are held to the settings' one definition."""

import re
from pathlib import Path

import pytest
import yaml

from eiae_localization.localizer.settings import SPECS, Settings

ROOT = Path(__file__).parents[2]


@pytest.mark.parametrize("name", sorted(path.stem for path in ROOT.glob("config/*.yaml")))
def test_a_parameter_file_is_valid_as_it_is_and_with_its_examples_switched_on(name):
    text = (ROOT / "config" / f"{name}.yaml").read_text()
    with_examples = re.sub(r"(?m)^    # (?=\w+: )", "    ", text)
    assert with_examples != text
    for version in (text, with_examples):
        values = yaml.safe_load(version)["/**"]["ros__parameters"]
        values.pop("use_sim_time", None)
        assert Settings.from_mapping(values) != Settings()


def row(name, spec):
    default = list(spec.default) if isinstance(spec.default, tuple) else spec.default
    allowed = ", ".join(f"`{choice}`" for choice in spec.choices)
    if spec.limits:
        allowed = "{:g} to {:g}".format(*spec.limits)
    return f"| `{name}` | `{str(default).lower()}` | {spec.unit} | {allowed} | {spec.description} |"


def test_the_settings_page_has_each_setting_as_it_is_defined():
    lines = (ROOT / "docs" / "settings.md").read_text().splitlines()
    rows = {line for line in lines if line.startswith("| `")}
    assert rows == {row(name, spec) for name, spec in SPECS.items()}
