"""Thirty sessions on one server, and the tour. Three are in Chromium; the others speak Bokeh's protocol over sockets.

python benchmarks/classroom.py [--parts same different together tour notebook]
"""

import asyncio
import contextlib
import json
import random
import re
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import pandas as pd
import psutil
from harness import report_parts
from page import FIGURES, ROOT, app, notebook_page
from tornado.httpclient import AsyncHTTPClient, HTTPRequest
from tornado.websocket import websocket_connect

SESSIONS, IN_CHROMIUM, SPREAD_SECONDS, READING_SECONDS = 30, 3, 10, 8
LONG = "?case=case2853_sdet&scheme=robust&noise=0.01&max_steps=100000"
OWN_LOADS = [f"?case=case118_ieee&changes=load:{0.99 - index / 200:.3f}" for index in range(SESSIONS)]
ENDED = "Approximate|Solved|Step limit"
# Notes when the page first shows a verdict.
WATCH = f"""badge => new MutationObserver(() => {{
  if (/{ENDED}/.test(badge.textContent)) window.ended ??= Date.now() / 1000;
}}).observe(badge, {{ childList: true }})"""
IS_STALE = "(view) => view._invalidate_all || view._invalidated_painters.size"
# The time from a press until the next stop's words, which are sent with its picture, and every figure are painted.
PRESS_AND_WAIT = f"""async button => {{
  const pane = [...Bokeh.index.all_views()].find((view) => view.model.css_classes?.includes("tour-words"));
  const words = () => pane.shadow_el.querySelector(".tour")?.textContent ?? "Setting up";
  const [began, before] = [performance.now(), words()];
  button.click();
  while (words() === before || words().startsWith("Setting up")) await new Promise((wake) => setTimeout(wake, 20));
  do await new Promise(requestAnimationFrame);
  while (["map", "chart"].flatMap({FIGURES}).some({IS_STALE}));
  await new Promise(requestAnimationFrame);
  return (performance.now() - began) / 1000;
}}"""
# The times from running the cell until the status line is there, and until the map has painted the network.
RUN_CELL_AND_WAIT = f"""async () => {{
  const began = performance.now();
  async function until(holds) {{
    do await new Promise((wake) => setTimeout(wake, 20));
    while (!(window.Bokeh?.index && holds()));
    await new Promise(requestAnimationFrame);
    return (performance.now() - began) / 1000;
  }}
  const hasStatus = (view) => view.shadow_el?.querySelector(".badge");
  const hasNetwork = (view) => view._render_count > 0 && !({IS_STALE})(view)
    && view.model.renderers.find((each) => each.name === "coupling").data_source.get_length();
  jupyterapp.commands.execute("notebook:run-all-cells");
  return {{
    "app shown": await until(() => [...Bokeh.index.all_views()].some(hasStatus)),
    "with its network": await until(() => ({FIGURES})("map").some(hasNetwork)),
  }};
}}"""


async def session(address: str, opens_at: float, loading: set[str]) -> dict[str, Any]:
    """Open the page, press Run once none is `loading`, and ask the server for a sign of life twice a second."""
    await asyncio.sleep(opens_at - time.time())
    page = await AsyncHTTPClient(max_clients=SESSIONS).fetch(address, request_timeout=300)
    token = re.findall(r'"token":\s*"(.*?)"', page.body.decode())[0]
    host = address.partition("?")[0]
    request = HTTPRequest(host.replace("http", "ws") + "ws", headers={"Origin": host[:-1]}, request_timeout=300)
    socket = await websocket_connect(request, subprotocols=["bokeh", token], max_message_size=2**28)

    def send(kind: str, content: object) -> None:
        for part in ({"msgid": str(random.random()), "msgtype": kind}, {}, content):
            socket.write_message(json.dumps(part))

    def event(name: str, **values: object) -> None:
        data = {"type": "event", "name": name, "values": {"type": "map", "entries": list(values.items())}}
        send("PATCH-DOC", {"events": [{"kind": "MessageSent", "msg_type": "bokeh_event", "msg_data": data}]})

    found: dict[str, Any] = {"told_place": False, "slowest_answer": 0.0}
    button, is_pressed, asked = None, False, [0.0]

    def ask() -> None:
        if "ended" not in found:
            asked[0] = time.time()
            send("SERVER-INFO-REQ", {})

    async def press() -> None:
        loading.discard(address)
        while loading:
            await asyncio.sleep(0.02)
        event("button_click", model={"id": button})
        ask()

    await socket.read_message()  # the server's greeting
    send("PULL-DOC-REQ", {})
    while "ended" not in found:
        text = await socket.read_message()
        assert text is not None, f"The server closed a session: {socket.close_code}, {socket.close_reason}."
        if isinstance(text, bytes):
            continue
        if button is None and '"label":"Run"' in text.replace(" ", ""):
            button = _run_button(json.loads(text))
            event("document_ready")
        elif not is_pressed and '"Ready"' in text:
            is_pressed = True
            pressing = asyncio.create_task(press())
        elif "SERVER-INFO-REPLY" in text:
            found["slowest_answer"] = max(found["slowest_answer"], time.time() - asked[0])
            asked[0] = 0.0
            asyncio.get_running_loop().call_later(0.5, ask)
        elif re.search(f'"status",\\s*"({ENDED})"', text):
            found["ended"] = time.time()
            found["slowest_answer"] = max(found["slowest_answer"], time.time() - asked[0] if asked[0] else 0)
        found["told_place"] |= "in the queue" in text
    await pressing
    return found | {"socket": socket}


def _run_button(part: Any) -> str | None:
    if isinstance(part, dict) and isinstance(part.get("attributes"), dict) and part["attributes"].get("label") == "Run":
        return part["id"]
    children = part.values() if isinstance(part, dict) else part if isinstance(part, list) else ()
    return next(filter(None, map(_run_button, children)), None)


async def sessions(
    addresses: list[str], began: float, server: psutil.Process, loading: set[str]
) -> tuple[list[dict[str, Any]], float]:
    """What each session saw, and the most MB that the server and its engines held, shared pages counted once."""
    gap, peak = SPREAD_SECONDS / len(addresses), 0
    everyone = asyncio.gather(
        *(session(address, began + gap * index, loading) for index, address in enumerate(addresses))
    )
    while not everyone.done():
        with contextlib.suppress(psutil.Error):
            peak = max(peak, sum(each.memory_full_info().pss for each in [server, *server.children(recursive=True)]))
        await asyncio.wait([everyone], timeout=1)
    for each in (found := await everyone):
        each.pop("socket").close()
    return found, peak / 2**20


def room(queries: list[str], teachers: str | None = None, at_once: bool = False, home: Path = ROOT) -> pd.DataFrame:
    """The Chromium pages load beforehand, as a real class's would on machines of their own."""
    with app(home) as (visit, server), ThreadPoolExecutor(1) as thread:
        visitors = [visit(query) for query in queries[:IN_CHROMIUM]]
        address = visitors[0].page.url.partition("?")[0]
        if teachers:
            teacher = visit(teachers)
            teacher.press("Run")
            teacher.sees(re.compile(r"step \d+ of"))
        addresses, began = [address + each for each in queries[IN_CHROMIUM:]], time.time()
        loading = set(addresses if at_once else [])
        others = thread.submit(asyncio.run, sessions(addresses, began, server, loading))
        while loading and not others.done():
            time.sleep(0.02)
        began = time.time() if at_once else began
        for visitor in visitors:
            visitor.page.locator(".badge").evaluate(WATCH)
            visitor.press("Run")
            time.sleep(0 if at_once else SPREAD_SECONDS / IN_CHROMIUM / 2)
        found, megabytes = others.result()
        pages = [each.page.wait_for_function("window.ended", polling=200).json_value() for each in visitors]
    ended = max(*pages, *(each["ended"] for each in found))
    figures = {
        f"last verdict, s from the first {'press' if at_once else 'visit'}": ended - began,
        "last verdict in Chromium, s": max(pages) - began,
        "slowest answer to an open session, s": max(each["slowest_answer"] for each in found),
        f"of {len(found)} on sockets, told a place": sum(each["told_place"] for each in found),
        "server and engines, peak MB": megabytes,
    }
    return pd.Series(figures).rename_axis("what").reset_index(name="measured")


def same() -> pd.DataFrame:
    return room([""] * SESSIONS)


def different() -> pd.DataFrame:
    """Each has a load of its own, and a long run is going already."""
    return room(OWN_LOADS, LONG)


def together() -> pd.DataFrame:
    """As `different`, but all have their page open and then press Run at one moment."""
    return room(OWN_LOADS, LONG, at_once=True)


def tour() -> pd.DataFrame:
    return _thrice(_tour)


def notebook() -> pd.DataFrame:
    return _thrice(_notebook)


def _thrice(measure: Callable[[], dict[str, float]]) -> pd.DataFrame:
    """Each time on a new server."""
    seconds = pd.DataFrame([measure() for _ in range(3)])
    return pd.DataFrame({"median, s": seconds.median(), "worst, s": seconds.max()}).reset_index(names="what")


def _tour() -> dict[str, float]:
    stops: dict[str, float] = {}
    with app() as (visit, _):
        visitor = visit("")
        while not stops or visitor.button("Next").is_enabled():
            time.sleep(READING_SECONDS)
            seconds = visitor.button("Next" if stops else "Tour").evaluate(PRESS_AND_WAIT)
            stops[visitor.page.locator(".tour-words .heading").inner_text()] = seconds
    return stops


def _notebook() -> dict[str, float]:
    with notebook_page("import gridstrata as gs; gs.explore()") as visitor:
        time.sleep(READING_SECONDS)
        return visitor.page.evaluate(RUN_CELL_AND_WAIT)


if __name__ == "__main__":
    report_parts("classroom", __doc__, same, different, together, tour, notebook)
