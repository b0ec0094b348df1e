"""Take a page's steps as its reader would, in the current folder, with servers that the test starts."""

import doctest
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from tests.ensemble.clusters import Processes
from tests.manual.pages import ROOT, Code, Command, Edit
from tests.manual.stand_ins import STAND_INS

# A command that no test of the manual runs, and why.
EXEMPT = {
    r"^(make|pip|sudo apt|source|\.|python[\d.]* -m (pip|venv)) ": "set-up, which the Makefile does",
    r"^(pytest|python -m (benchmarks|tests\.))": "checks and benchmarks, which are run by their own name",
    r"^python geodata/": "rewrites the embedded data",
    r"METARUB_REFERENCE_DATA": "needs files that are not shipped: the tests marked `reference` use them",
    r"^(cat|python) study\.py": "needs SLURM",
    r"^dask (scheduler|worker) ": "has fixed ports, so the test starts the same two programs on free ones",
}
PROGRAMS = {"metarub", "python", "python3", "rio", "cat", "head", "ls", "cp", "mkdir", "cd"}
NUMBER = r"(?<![\w.])-?\d[\d,]*(?:\.\d+)?(?:e-?\d+)?"


def exempt(command):
    line = " ".join(command.words)
    if command.windows or "METARUB_REFERENCE_DATA" in command.text:
        return True
    return any(re.search(pattern, line) for pattern in EXEMPT)


def agrees(shown, printed):
    """The same words, and nearly the same numbers: another processor may take other random paths."""
    if re.sub(NUMBER, "#", shown).split() != re.sub(NUMBER, "#", printed).split():
        return False
    ours, theirs = (
        [float(n.replace(",", "")) for n in re.findall(NUMBER, line)] for line in (shown, printed)
    )
    return ours == pytest.approx(theirs, rel=0.1, abs=0.03)


class Reader:
    def __init__(self, request, cli, monkeypatch, stack):
        self.request, self.cli, self.monkeypatch, self.stack = request, cli, monkeypatch, stack
        self.names, self.cluster, self.made_up = {}, None, False

    def take(self, step):
        match step:
            case Code() if re.search(r"(tcp|s3)://", step.text):
                pytest.fail("The test can replace an address in a command, but not in Python.")
            case Code() if step.text.startswith(">>>"):
                example = doctest.DocTestParser().get_doctest(step.text, self.names, "page", None, 0)
                runner = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE)
                assert not runner.run(example, clear_globs=False).failed
                self.names = example.globs
            case Code():
                exec(compile(step.text, "page", "exec"), self.names)
            case Edit():
                step.make()
            case Command() if not exempt(step):
                self._check(step, self._run(step))

    def _run(self, command):
        program, *words = command.words
        if program == "cd":
            self.monkeypatch.chdir(*words)
            return ""
        self._bring(words[:2] if program == "rio" else words)  # rio's second file is its output
        if program == "metarub":
            with self.monkeypatch.context() as terminal:
                terminal.setenv("COLUMNS", "100")
                terminal.setattr(sys.stdout, "isatty", lambda: True)
                arguments = words[: words.index(">")] if ">" in words else words
                outcome = self.cli(*map(self._own, arguments))
            assert outcome.code == 0, f"{command.text}\n{outcome.err}"
            return outcome.err + outcome.out
        if "docs/figures/" in command.text:  # a copy, as a script writes beside itself
            shutil.copytree(ROOT / "docs/figures", "docs/figures", dirs_exist_ok=True)
        paths = {
            "PATH": os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]]),
            "PYTHONPATH": str(ROOT),
        }
        done = subprocess.run(
            ["sh", "-e", "-c", command.text], capture_output=True, encoding="utf-8", env=os.environ | paths
        )
        assert done.returncode == 0, f"{command.text}\n{done.stderr}"
        return done.stderr + done.stdout

    def _bring(self, words):
        for before, word in zip(["", *words], words, strict=False):
            path = Path(name := word.rpartition("=")[2])
            if name in STAND_INS and before not in ("-o", ">") and not path.exists():
                path.parent.mkdir(exist_ok=True)
                STAND_INS[name](path)
                self.made_up = True

    def _own(self, word):
        """An address or an absolute path becomes one of the test's own."""
        if word.startswith("tcp://"):
            if not self.cluster:
                (folder := Path("cluster").resolve()).mkdir()
                self.cluster = self.stack.enter_context(Processes(folder))
                self.cluster.add_worker(), self.cluster.add_worker()
            return self.cluster.address
        if word.startswith("s3://"):
            return f"{self.request.getfixturevalue('s3')}/{word.rpartition('/')[2]}"
        assert "://" not in word, f"the test has no server for {word}"
        return word.lstrip("/")

    def _check(self, command, printed):
        lines = iter(printed.splitlines())
        for shown in [] if self.made_up else command.shown:
            if shown.strip() not in ("", "..."):
                found = any(agrees(shown, line) for line in lines)
                assert found, f"{command.text}\ndoes not print:\n{shown}\nIt prints:\n{printed}"
