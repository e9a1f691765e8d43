"""The app on loopback and headless Chromium, driven as in the tests."""

import contextlib
import os
import shutil
import sys
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path

import psutil
from playwright.sync_api import sync_playwright

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from browsing import FIGURES, FLAGS, Visitor, jupyterlab, served  # noqa: E402
from driving import COMMAND, ROOT  # noqa: E402

__all__ = ["FIGURES", "FLAGS", "ROOT", "Visitor", "app", "notebook_page", "served"]


@contextlib.contextmanager
def app(home: Path = ROOT) -> Iterator[tuple[Callable[[str], Visitor], psutil.Process]]:
    """A way to open a page by its query, and the server, which runs the package in `home`."""
    words = [*COMMAND, "--port", "{port}", "--no-browser"]
    with (
        sync_playwright() as playwright,
        served(*words, env=os.environ | {"PYTHONPATH": str(home)}) as (address, server),
    ):
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=FLAGS)

        def visit(query: str = "") -> Visitor:
            visitor = Visitor(browser, address + query)
            visitor.status("Ready")
            return visitor

        yield visit, server


@contextlib.contextmanager
def notebook_page(cell: str) -> Iterator[Visitor]:
    """JupyterLab with one cell, and a kernel that has run nothing."""
    with (
        sync_playwright() as playwright,
        tempfile.TemporaryDirectory() as folder,
        jupyterlab([cell], Path(folder)) as address,
    ):
        visitor = Visitor(playwright.chromium.launch(executable_path=shutil.which("chromium"), args=FLAGS), address)
        visitor.sees("Python 3 (ipykernel) | Idle")
        yield visitor
