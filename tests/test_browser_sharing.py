"""Saving, replaying, following and embedding."""

import itertools
import subprocess
import sys

import nbclient
import nbformat
import psutil
from browsing import SIZES, jupyterlab, served
from driving import COMMAND, LONG, ROOT, fields_of, solve_here, until
from playwright.sync_api import expect

import gridstrata as gs

NOTEBOOKS = sorted((ROOT / "examples").glob("*.ipynb"))


def test_a_run_is_saved_reopened_and_replayed_offline(explore, visit, size, tmp_path):
    visitor = explore("?case=teaching")
    visitor.run()
    visitor.press("Save and export")
    record = visitor.download("Download", tmp_path)
    visitor.field("Save as").select_option("Offline replay (.html)")
    replay = until(lambda: (path := visitor.download("Download", tmp_path)).suffix == ".html" and path)
    steps = gs.open_run(record).steps

    other = explore("?case=case5_pjm")
    other.upload(record)
    other.sees(f"step {steps} of {steps}")

    offline = visit(replay.as_uri(), size)
    canvas = offline.page.locator("#glyphs")
    first = canvas.evaluate("canvas => canvas.toDataURL()")
    offline.press("Play")
    offline.sees(f"step {steps} of {steps}")
    assert canvas.evaluate("canvas => canvas.toDataURL()") != first


def test_names_stay_text_in_a_replay(visit, tmp_path):
    markup = "</script><script>console.error(1)</script>"
    run = solve_here(gs.partition(fields_of("teaching") | {"bus_name": [markup] * 12}, 3), "hierarchical")
    gs.export(run, tmp_path / "a.html")
    visitor = visit((tmp_path / "a.html").as_uri())
    visitor.sees("step 1 of")
    assert visitor.page.evaluate("data.names[0]").endswith(markup)


def test_the_app_follows_a_record_that_another_job_is_writing(visit, tmp_path):
    path = tmp_path / "job.run"
    solve = ["solve", *LONG, "--run", path]
    solve_here("teaching").save(path)
    launcher = [sys.prefix + "/bin/mpiexec.gforker", "-n", "1"]
    with subprocess.Popen([*launcher, *COMMAND, *solve, "--overwrite"], stderr=subprocess.DEVNULL) as job:
        until(lambda: gs.open_run(path).status == "running")
        rank = psutil.Process(job.pid).children()[0]
        try:
            rank.suspend()
            with served(*COMMAND, "serve", path, "--port", "{port}", "--no-browser") as (address, _):
                visitor = visit(address)
                visitor.status("Running")
                shown = gs.open_run(path).steps
                # The job gets only a few steps, so that it cannot reach its end while a slow page catches up.
                rank.resume()
                until(lambda: gs.open_run(path).steps > shown + 3)
                rank.suspend()
                until(lambda: int(visitor.page.locator(".count").inner_text().split("/")[0]) > shown + 3)
                rank.terminate()
                rank.resume()
                visitor.status("Stopped")
                visitor.page.close()
        finally:
            job.kill()


def test_the_app_never_writes_to_a_record_that_it_opened(visit, tmp_path):
    solve_here("teaching", "hierarchical").save(path := tmp_path / "a.run")
    content = path.read_bytes()
    with served(*COMMAND, "serve", path, "--port", "{port}", "--no-browser") as (address, _):
        visitor = visit(address)
        visitor.press("Refine")
        visitor.status("Solved")
        visitor.page.close()
    assert path.read_bytes() == content


def panel_serve(script, query=""):
    words = [sys.executable, "-m", "panel", "serve", script, "--address", "127.0.0.1", "--port", "{port}"]
    return served(*words, "--allow-websocket-origin", "localhost:{port}", path=script.stem + query, ready=script.stem)


def test_panel_serve_runs_the_app(visit):
    with panel_serve(ROOT / "examples/app.py", "?case=teaching") as (address, _):
        visitor = visit(address)
        visitor.status("Ready")
        visitor.run()
        visitor.page.close()


def test_a_change_reaches_the_page_though_it_is_made_while_others_are_being_sent(visit):
    with panel_serve(ROOT / "tests/busy_page.py") as (address, _):
        visitor = visit(address)
        visitor.sees("Loaded")
        for turns in range(1, 7):
            visitor.press("Change twice")
            visitor.sees(f"Changed again after {turns} turns")
        visitor.page.close()


def test_two_explorers_in_jupyterlab_do_not_interfere(visit, tmp_path):
    cells = ["import gridstrata as gs\ngs.explore('case5_pjm')", "gs.explore('teaching')"]
    with jupyterlab(cells, tmp_path) as address:
        visitor = visit(address)
        visitor.sees("Python 3 (ipykernel) | Idle")
        visitor.page.evaluate("jupyterapp.commands.execute('application:toggle-left-area')")
        visitor.page.evaluate("void jupyterapp.commands.execute('notebook:run-all-cells')")
        visitor.status("Ready", 1)
        visitor.status("Ready", 0)
        visitor.field("Case").select_option("case30_ieee")
        visitor.sees("case30_ieee: 30 buses")

        for partitions, (width, height) in zip((3, 2), SIZES, strict=True):
            visitor.page.set_viewport_size({"width": width, "height": height})
            visitor.fill("Partitions", partitions)
            visitor.sees(f"30 buses in {partitions} partitions")
            visitor.run()
            at_end = visitor.pictures()[0]
            visitor.go_to(1)
            visitor.sees("step 1 of")
            until(lambda at_end=at_end: visitor.pictures()[0] != at_end)
        expect(visitor.page.locator(".status .line").nth(1)).to_have_text("teaching: 12 buses in 3 partitions")
        visitor.page.close()


def test_the_example_notebooks_run(tmp_path):
    """They share a kernel, which takes longer to start than most of them take to run. Each begins with no names."""
    notebooks = {path.stem: nbformat.read(path, as_version=4) for path in NOTEBOOKS}
    reset = nbformat.v4.new_code_cell
    whole = nbformat.v4.new_notebook(metadata=next(iter(notebooks.values())).metadata)
    whole.cells = [cell for notebook in notebooks.values() for cell in (reset("%reset -f"), *notebook.cells)]
    cells = iter(nbclient.execute(whole, cwd=tmp_path, timeout=200).cells)
    for name, notebook in notebooks.items():
        own = itertools.islice(cells, len(notebook.cells) + 1)
        outputs = [output for cell in own for output in cell.get("outputs", [])]
        assert any("application/vnd.holoviews_exec.v0+json" in output.get("data", {}) for output in outputs), name
        assert not any("Traceback" in output.get("text", "") for output in outputs), name
