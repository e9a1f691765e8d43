"""What the kernel sends to a notebook's output while the browser is still drawing it."""

import asyncio
import re
from types import SimpleNamespace

import pytest
from bokeh.document import Document
from panel.io.model import add_to_doc
from pyviz_comms import JupyterComm

import gridstrata as gs
from gridstrata.app import panel_patches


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
