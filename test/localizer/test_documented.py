"""The docs against the code."""

import re
from pathlib import Path

from eiae_localization import Verdict

ROOT = Path(__file__).resolve().parents[2]


def test_the_api_example_prints_what_the_page_says(capsys):
    page = (ROOT / "docs" / "python-api.md").read_text()
    code, printed = re.findall(r"```\w+\n(.*?)```", page, re.DOTALL)
    exec(code, {})
    assert capsys.readouterr().out == printed


def test_every_finding_and_refusal_is_explained():
    source = "".join(path.read_text() for path in (ROOT / "eiae_localization").rglob("*.py"))
    codes = set(re.findall(r'Finding\(\s*"(\w+)"', source)) | {v.value for v in Verdict}
    pages = "".join(
        (ROOT / "docs" / name).read_text() for name in ("troubleshooting.md", "node.md")
    )
    assert len(codes) > 40
    assert {code for code in codes - {"accepted"} if f"`{code}`" not in pages} == set()


def test_every_link_leads_to_a_file_and_a_heading():
    def anchors(page):
        headings = re.findall(r"^#+ (.*)", page.read_text(), re.MULTILINE)
        return {re.sub(r"[^\w -]", "", one.lower()).replace(" ", "-") for one in headings}

    broken = []
    for page in (ROOT / "README.md", *ROOT.glob("docs/*.md")):
        for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
            target = page.parent / path if path else page
            if not target.exists() or (anchor and anchor not in anchors(target)):
                broken.append(f"{page.name}: {path}#{anchor}")
    assert broken == []
