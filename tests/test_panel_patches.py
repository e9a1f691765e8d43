"""Each private name of Panel and Bokeh that the app uses. A failure here means that one has changed.

The queue of messages is tested in Chromium, by `test_a_change_reaches_the_page_though_it_is_made_while_others…`,
and the local layout by `test_a_chart_that_comes_or_goes…`.
"""

import asyncio
import re
import sys
from types import SimpleNamespace

import numpy as np
import panel as pn
import pytest
from bokeh.core.serialization import Deserializer, Serializer
from bokeh.document import Document
from bokeh.models import Button, ImportedStyleSheet, Range1d, Toggle
from bokeh.server.connection import ServerConnection
from bokeh.server.session import ServerSession
from driving import command
from panel.io.model import add_to_doc
from panel.io.resources import set_resource_mode
from pyviz_comms import JupyterComm

import gridstrata as gs
from gridstrata.app import panel_patches


def test_loading_the_extension_is_noticed(monkeypatch):
    monkeypatch.setattr(pn.extension, "_loaded", False)
    assert not panel_patches.is_extension_loaded()
    pn.extension()
    assert panel_patches.is_extension_loaded()


def test_a_sessions_sockets_are_reached_and_counted(monkeypatch):
    async def check():
        asked, session = [], ServerSession("id", Document(), io_loop=object())
        socket = SimpleNamespace(set_nodelay=asked.append)
        connection = ServerConnection(None, socket, None, session)
        document = SimpleNamespace(session_context=SimpleNamespace(session=session))
        panel_patches.send_at_once(document)
        assert asked == [True]

        monkeypatch.setattr(panel_patches, "GONE_AFTER_SECONDS", 0.5)
        is_closed = panel_patches.tab_closed(document)
        await asyncio.sleep(0.6)
        assert not is_closed()
        connection.detach_session()
        await asyncio.sleep(0.6)
        assert is_closed()

    asyncio.run(check())


def test_an_array_travels_whole_and_compressed_within_its_message(monkeypatch):
    monkeypatch.setattr(Serializer, "_encode_bytes", Serializer._encode_bytes)
    picture = np.eye(300, dtype=np.uint32)
    assert Serializer().serialize(picture).buffers
    panel_patches.send_arrays_inline()
    message = Serializer().serialize(picture)
    assert not message.buffers and len(str(message.content)) < picture.nbytes / 20
    assert np.array_equal(Deserializer().deserialize(message), picture)


def test_remembered_defaults_are_each_class_own_and_yield_to_a_theme():
    panel_patches.remember_defaults()
    first, second = Range1d(), Range1d()
    first.tags.append(1)
    assert (first.end, second.end, second.tags) == (1, 1, [])
    assert (Button().label, Toggle().label, Button().label) == ("Button", "Toggle", "Button")
    second.apply_theme({"end": 5})
    assert (first.end, second.end) == (1, 5)


def test_stylesheets_are_inlined_before_they_reach_a_document(monkeypatch):
    monkeypatch.setattr(pn.extension, "_loaded", True)
    plain, early = (pn.Column(pn.widgets.Button()) for _ in range(2))
    panel_patches.inline_styles_early(early)
    with pn.config.set(inline=True), set_resource_mode("cdn"):
        imported = [list(each.get_root(Document()).select({"type": ImportedStyleSheet})) for each in (plain, early)]
    assert imported[0] and not imported[1]


def test_a_notebooks_models_share_one_copy_of_a_stylesheet(monkeypatch):
    monkeypatch.setattr(pn.extension, "_loaded", True)
    css = ":host { margin: 1px }"
    layout = pn.Column(*(pn.widgets.Button(stylesheets=[css]) for _ in range(2)))
    panel_patches.inline_styles_early(layout)
    with pn.config.set(inline=True), set_resource_mode("cdn"):
        first, second = (button.stylesheets[-1] for button in layout.get_root(Document()).children)
    assert first is second and first.css == css


def test_a_note_sends_its_words_and_nothing_else():
    note = panel_patches.Note("before", stylesheets=[":host { margin: 0 }"])
    model = note.get_root(Document())
    model.stylesheets = []
    note.object = "after"
    assert (model.text, model.stylesheets) == ("after", [])


class Channel(JupyterComm):
    sent = ""

    def init(self):
        self._comm = SimpleNamespace(send=lambda data, **_: setattr(self, "sent", f"{self.sent}{data}"))


@pytest.mark.parametrize("is_drawn", [True, False])
def test_early_updates_wait_for_the_output_and_keep_their_order(monkeypatch, is_drawn):
    monkeypatch.setattr(panel_patches, "PATIENCE_SECONDS", 1000 if is_drawn else 0)
    explorer, document, channel = gs.explore("teaching"), Document(), Channel()
    add_to_doc(explorer.player.get_root(document, channel), document, hold=True)
    timeline, hold = explorer._state.view.timeline, explorer.player[-1]

    async def show():
        timeline.last = 701
        channel.init()  # as Panel does when the browser opens its side
        timeline.last = 702
        assert channel.sent == ""
        if is_drawn:
            hold._handle_msg(next(iter(hold._models.values()))[0].id)
        else:
            await asyncio.sleep(0.05)
        timeline.last = 703

    asyncio.run(show())
    assert re.findall(r'"new":\s*(70\d)', channel.sent) == ["701", "702", "703"]


def test_an_explorer_changes_no_class_of_bokeh_or_panel():
    script = """
import sys, inspect, panel as pn, holoviews.plotting.bokeh, gridstrata as gs
def functions():
    modules = [each for name, each in list(sys.modules.items()) if name.split(".")[0] in ("bokeh", "panel")]
    owners = [*modules, *(each for module in modules for each in vars(module).values() if inspect.isclass(each))]
    return [each for owner in owners for each in vars(owner).values() if inspect.isfunction(each)]
def ours():
    return sum(each.__module__.startswith("gridstrata") for each in functions())
pn.panel(gs.explore("teaching")).get_root()
before = ours()
from gridstrata.app.panel_patches import remember_defaults
remember_defaults()
print(before, ours() > 0)
"""
    assert command("-c", script, program=[sys.executable]).stdout == "0 True\n"
