"""The examples in the analyst's pages run as they are printed."""

import re
import shlex
import shutil
from pathlib import Path

import pytest

from hedgehaul.cli import COMMANDS, main

ROOT = Path(__file__).parents[2]
BLOCK = re.compile(r"(?:`([\w.]+)`:\n\n)?```(\w+)\n(.*?)```", re.DOTALL)


@pytest.mark.parametrize("page", ["getting-started", "command-line", "python", "solvers"])
def test_a_pages_examples_run(page, tmp_path, monkeypatch, capsys, no_figures):
    shutil.copytree(ROOT / "instances", tmp_path / "instances")
    monkeypatch.chdir(tmp_path)
    blocks = BLOCK.findall((ROOT / "docs" / f"{page}.md").read_text(encoding="utf-8"))
    assert blocks
    names = {}
    for file, language, text in blocks:
        if language == "python":
            exec(compile(text, f"{page}.md", "exec"), names)
        elif language == "csv":
            Path(file).write_text(text)
        elif language == "output":
            assert text in capsys.readouterr().out
        elif language != "text":
            for program, *words in map(shlex.split, text.splitlines()):
                assert (program, main(words)) == ("hedgehaul", 0), words


@pytest.mark.parametrize("command", sorted(set(COMMANDS) - {"run", "query", "compare"}))
def test_every_option_is_in_the_reference(command, capsys):
    reference = (ROOT / "docs" / "command-line.md").read_text(encoding="utf-8")
    assert main([command, "--help"]) == 0
    options = set(re.findall(r"--[a-z][a-z-]+", capsys.readouterr().out)) - {"--help"}
    assert f"hedgehaul {command} " in reference
    assert {option for option in options if option not in reference} == set()
