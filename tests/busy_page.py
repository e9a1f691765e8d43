"""A page with an explorer's player, and words that change a second time while the first change is on its way."""

import asyncio

import panel as pn

import gridstrata as gs

session_context = pn.state.curdoc.session_context
words, button = pn.pane.Str(), pn.widgets.Button(label="Change twice")


async def change_twice(_):
    (connection,) = session_context.session._subscribed_connections
    # While the socket is taken, Panel queues what it would send.
    with await connection._socket.write_lock.acquire():
        words.object = "Changed"
    for _ in range(button.clicks):
        await asyncio.sleep(0)
    words.object = f"Changed again after {button.clicks} turns"


button.on_click(change_twice)
pn.Column(words, button, gs.explore("teaching").player).servable()
pn.state.onload(lambda: words.param.update(object="Loaded"))
