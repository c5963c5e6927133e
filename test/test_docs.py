"""The manual's examples run, and its links and parameter names exist."""

import re
import shlex
import shutil

import pytest

from robot_im_control.cli.main import main
from robot_im_control.settings.files import NODES
from robot_im_control.settings.page import page
from support import ROOT

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


def blocks(path, language):
    return re.findall(rf"```{language}\n(.*?)```", path.read_text(encoding="utf-8"), re.DOTALL)


def test_the_parameter_page_is_current():
    assert (ROOT / "docs/parameters.md").read_text(encoding="utf-8") == page(), "run make docs"


@pytest.mark.slow
@pytest.mark.parametrize("name", ["README.md", "docs/simulation.md", "docs/tuning.md"])
def test_the_commands_run(name, tmp_path, monkeypatch):
    shutil.copytree(ROOT / "urdf", tmp_path / "urdf")
    monkeypatch.chdir(tmp_path)
    lines = "".join(blocks(ROOT / name, "bash")).splitlines()
    commands = [shlex.split(line)[1:] for line in lines if line.startswith("robot-im ")]
    assert commands
    assert [main(command) for command in commands] == [0] * len(commands)


def test_the_python_example_runs(monkeypatch):
    monkeypatch.chdir(ROOT)
    names = {}
    exec(blocks(ROOT / "docs/python.md", "python")[0], names)
    assert names["efforts"].shape == (6,) and names["controller"].fault is None


@pytest.mark.parametrize("path", PAGES, ids=lambda path: path.name)
def test_links_and_parameter_names_exist(path):
    text = path.read_text(encoding="utf-8")
    for name, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", text):
        target = path.parent / (name or path.name)
        assert target.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h).replace(" ", "-").lower() for h in headings]
    for name in re.findall(r"`((?:gains|tones|limits|realtime)\.(?!csv|yaml)[a-z_]+)[`:]", text):
        assert NODES["im_controller"].find(name).name == name
