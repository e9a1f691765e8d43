"""The examples in the docs and the docstrings run, and end with an answer."""

import re
import shlex
import textwrap

import pytest
from driving import ROOT, command_json

import gridstrata as gs

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md")), *sorted(ROOT.glob("gridstrata/**/*.py"))]


def blocks_of(page, language="python"):
    found = re.findall(rf"```{language}\n(.*?)```", page.read_text(), re.DOTALL)
    return [textwrap.dedent(block) for block in found]


@pytest.mark.parametrize("page", filter(blocks_of, PAGES), ids=lambda page: page.name)
def test_python_examples_end_with_an_answer(page, monkeypatch, tmp_path):
    def waited(run, progress=True):
        ended.append((wait(run, False).options["scheme"], run.status))
        return run

    ended, wait, names = [], gs.Run.wait, {"gs": gs, "__name__": "__main__"}
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(gs.Run, "wait", waited)
    for block in blocks_of(page):
        exec(block, names)
    for network in [each for each in names.values() if isinstance(each, gs.Network)]:
        gs.solve(network, "central")
    for scheme, status in ended:
        assert status == "solved" or (status == "approximate" and scheme not in ("central", "newton", "robust"))


def test_the_commands_for_a_change_end_solved(tmp_path):
    for line in blocks_of(ROOT / "docs/changes.md", "sh")[0].splitlines():
        words = [str(tmp_path / word) if word.endswith(".run") else word for word in shlex.split(line)[1:]]
        assert command_json(*words)["status"] == "solved"
