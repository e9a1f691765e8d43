"""Drive the app in real Chromium, with every host but this machine cut off."""

import contextlib
import json
import math
import os
import re
import socket
import subprocess
import sys
import tempfile
import urllib.request
from urllib.parse import urlparse

import nbformat
import psutil
from driving import until
from playwright.sync_api import expect

SIZES = [(1440, 900), (1024, 768)]
# With this much noise a run goes on until it is stopped.
ENDLESS = "?case=case1354_pegase&partitions=12&scheme=robust&noise=0.01&max_steps=100000&ranks=1"
PATIENCE_MS = int(os.environ.get("BROWSER_PATIENCE_MS", 60_000))
FLAGS = [
    *("--disable-quic", "--disable-background-networking", "--disable-component-update", "--disable-sync"),
    *("--disable-gpu", "--disable-software-rasterizer"),
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE localhost, EXCLUDE 127.0.0.1",
]
expect.set_options(timeout=PATIENCE_MS)

# The views of Bokeh's figures that have a given name and are on screen.
FIGURES = """(name) => [...Bokeh.index.all_views()].filter(
    (view) => view.model.name === name && view.el?.isConnected && view.el.checkVisibility() && view.frame)"""


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


@contextlib.contextmanager
def served(*words, path="", ready="", port=None, **options):
    """Run a server whose words hold {port}. Gives its address and process, and fails if it logged a traceback."""
    port = port or free_port()
    address = f"http://localhost:{port}/"

    def answers():
        assert server.poll() is None, logged()
        with (
            contextlib.suppress(OSError),
            urllib.request.build_opener(urllib.request.ProxyHandler({})).open(address + ready),
        ):
            return True

    def logged():
        log.seek(0)
        return log.read()

    with tempfile.TemporaryFile("a+") as log, tempfile.TemporaryDirectory() as folder:
        options.setdefault("cwd", folder)
        words = [str(word).replace("{port}", str(port)) for word in words]
        server = psutil.Popen(words, stdout=log, stderr=log, stdin=subprocess.DEVNULL, **options)
        try:
            until(answers, seconds=120)
            yield address + path, server
            # Under Panel's own server, a tab that closes during a message logs a pair of tracebacks.
            assert logged().count("Traceback") == 2 * logged().count("raise WebSocketClosedError"), logged()
        except Exception as error:
            error.add_note(f"The server's log ends:\n{logged()[-3000:]}")
            raise
        finally:
            for process in [*(server.children(recursive=True) if server.poll() is None else []), server]:
                with contextlib.suppress(psutil.Error):
                    process.kill()
            server.wait()


@contextlib.contextmanager
def jupyterlab(cells, folder):
    """The address of a notebook with these cells."""
    notebook = nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(cell) for cell in cells])
    notebook.metadata.kernelspec = {"name": "python3", "display_name": "Python 3"}
    nbformat.write(notebook, folder / "cells.ipynb")
    for plugin, settings in (
        ("apputils-extension/notification", {"fetchNews": "false", "checkForUpdates": False}),
        ("notebook-extension/tracker", {"windowingMode": "none"}),
    ):
        (path := folder / f"lab/user-settings/@jupyterlab/{plugin}.jupyterlab-settings").parent.mkdir(parents=True)
        path.write_text(json.dumps(settings))

    words = [sys.executable, "-m", "jupyterlab", "--no-browser", "--allow-root", "--ip=127.0.0.1", "--port={port}"]
    words += ["--IdentityProvider.token=test", "--expose-app-in-browser", "--LabApp.extension_manager=readonly"]
    own = os.environ | {name: str(folder) for name in ("JUPYTER_CONFIG_DIR", "JUPYTER_RUNTIME_DIR", "IPYTHONDIR")}
    with served(*words, path="lab/tree/cells.ipynb?token=test", ready="api", cwd=folder, env=own) as (address, _):
        yield address


class Visitor:
    def __init__(self, browser, address, size=SIZES[0], is_mobile=False):
        touch = {"is_mobile": True, "has_touch": True, "device_scale_factor": 2} if is_mobile else {}
        self.page = page = browser.new_page(viewport={"width": size[0], "height": size[1]}, **touch)
        self.problems = []
        page.set_default_timeout(PATIENCE_MS)
        page.on("console", lambda message: message.type == "error" and self.problems.append(message.text))
        page.on("pageerror", lambda error: self.problems.append(f"{error} {error.stack}"[:600]))
        page.on("request", self._check_host)
        page.goto(address)

    def _check_host(self, request):
        url = urlparse(request.url)
        if url.scheme.startswith("http") and url.hostname not in ("localhost", "127.0.0.1"):
            self.problems.append(f"a request to {request.url}")

    @property
    def address(self):
        """Playwright's own is brought up to date only while it is waiting for something."""
        return self.page.evaluate("location.href")

    def button(self, name):
        return self.page.get_by_role("button", name=re.compile(f"^(▸ )?{re.escape(name)}$")).filter(visible=True)

    def press(self, name, index=0):
        self.button(name).nth(index).click()

    def field(self, label):
        group = self.page.locator(".bk-input-group").filter(
            has=self.page.locator("label", has_text=re.compile(f"^{label}"))
        )
        return group.locator("input, select").first

    def fill(self, label, value):
        self.field(label).fill(str(value))
        self.field(label).press("Enter")

    def sees(self, words):
        expect(self.page.get_by_text(words).filter(visible=True).first).to_be_visible()

    def status(self, words, index=0):
        try:
            expect(self.page.locator(".badge").nth(index)).to_have_text(re.compile(words))
        except AssertionError as error:
            error.add_note(f"The page says: {self.page.locator('.status, .problem').all_inner_texts()}")
            raise

    def run(self, ending="Solved"):
        self.press("Run")
        self.status(ending)
        expect(self.button("Run").first).to_be_enabled()
        self.skip()

    def skip(self):
        """To the last step, unless the view has got there by itself."""
        count = self.page.locator(".player .count").filter(visible=True).first
        expect(count).not_to_have_text("0 / 0")
        self.page.locator(".player .end").filter(visible=True).first.evaluate("button => button.click()")
        expect(count).to_have_text(re.compile(r"^(\d+) / \1$"))
        self.sees(re.compile(r"step (\d+) of \1\b"))

    def go_to(self, step):
        self.page.locator(".player input").filter(visible=True).first.fill(str(step))

    def upload(self, *paths):
        self.page.locator(".drop input").set_input_files([os.fspath(path) for path in paths])

    def download(self, button, folder, index=0):
        with self.page.expect_download() as waiting:
            self.press(button, index)
        waiting.value.save_as(path := folder / waiting.value.suggested_filename)
        return path

    def figures(self, script, name="map"):
        """A script's result for the view of each figure."""
        return self.page.evaluate(f"({FIGURES})('{name}').map((view) => {script})")

    def column(self, glyph, column, figure=0, name="map"):
        """Of a layer, or of the rows of one kind among those of all layers."""
        script = f"""view.model.renderers.flatMap(({{ name, data_source: {{ data }} = {{}} }}) =>
            Array.from(data?.['{column}'] ?? [], (v) => v?.length && v.map ? Array.from(v) : v)
                .filter((_, row) => (data.kind?.[row] ?? name) === '{glyph}'))"""
        found = self.figures(script, name)
        return found[figure] if figure < len(found) else []

    def pictures(self):
        """A checksum of what each map's canvas shows."""
        pixels = "new Uint32Array(ctx.getImageData(0, 0, ctx.canvas.width, ctx.canvas.height).data.buffer)"
        checksum = f"(sum, {{ctx}}) => {pixels}.reduce((sum, pixel) => (31 * sum + pixel) | 0, sum)"
        return self.figures(f"[view.canvas.primary, view.canvas.overlays].reduce({checksum}, 0)")

    def find(self, words):
        self.page.get_by_placeholder("Find number or name").fill(words)
        self.page.keyboard.press("Enter")

    def type_into(self, label, value):
        """A field of the card on the map."""
        self.page.locator(".fields").get_by_label(label).fill(str(value))
        self.page.keyboard.press("Enter")

    def changes(self, *words):
        expect(self.page.get_by_label("Changes").locator("li")).to_contain_text(list(words))
        expect(self.page.get_by_label("Changes").locator("li")).to_have_count(len(words))

    def place_of(self, x, y, figure=0):
        script = f"(box => [box.left + view.frame.x_scale.compute({x}), box.top + view.frame.y_scale.compute({y})])"
        return self.figures(f"{script}(view.canvas.el.getBoundingClientRect())")[figure]

    def point_at(self, x, y, figure=0):
        self.page.mouse.move(*(place := self.place_of(x, y, figure)), steps=2)
        return place

    def touch(self, *paths):
        """Move one finger along each list of places."""
        session = self.page.context.new_cdp_session(self.page)
        for index, places in enumerate([*zip(*paths, strict=True), ()]):
            points = [{"x": x, "y": y, "id": finger} for finger, (x, y) in enumerate(places)]
            kind = "touchStart" if index == 0 else "touchMove" if points else "touchEnd"
            session.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": points})
            self.page.wait_for_timeout(20)

    def lasso(self, place, radius, by_touch=False):
        ring = [(place[0] + radius * math.cos(turn / 2), place[1] + radius * math.sin(turn / 2)) for turn in range(13)]
        if by_touch:
            return self.touch(ring)
        self.page.mouse.move(*ring[0])
        self.page.mouse.down()
        for point in ring:
            self.page.mouse.move(*point)
        return self.page.mouse.up()

    def choose_case(self, name):
        self.field("Case").select_option(name)
        self.sees(re.compile(f"^{name}: "))

    def click_at(self, x, y, figure=0):
        self.page.mouse.click(*self.point_at(x, y, figure))
