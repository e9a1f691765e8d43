// Keeps the browser's history in step with the server's list of values, and says when the server has gone.
// Each entry of the history holds the numbers of the values that led to it, so that Undo can go back to the right one.
const FURTHEST = 40; // a browser keeps about 50 entries
const trail = () => history.state?.gridstrata ?? [];

function fitPhones() {
  if (document.querySelector("meta[name=viewport]")) return;
  document.head.append(Object.assign(document.createElement("meta"), { name: "viewport", content: "width=device-width, initial-scale=1" }));
}

function greet(model) {
  const token = [...crypto.getRandomValues(new Uint32Array(4))].join("-");
  let [earlier, load] = ["", null];
  try {
    earlier = sessionStorage.getItem("gridstrata") ?? "";
    sessionStorage.setItem("gridstrata", token);
    load = sessionStorage.getItem("gridstrata-load");
    sessionStorage.removeItem("gridstrata-load");
  } catch {
    // Where the browser allows no storage, a reload starts afresh.
  }
  const is_reload = performance.getEntriesByType("navigation")[0]?.type === "reload";
  model.send_msg({ token, earlier, is_reload, load, address: location.search, number: trail().at(-1) ?? null });
}

function followHistory(model) {
  let [moves, isFirst, goingBack] = [0, true, null];

  function show() {
    const [address, number, heard] = model.address;
    // What the server sent before it had heard of the last Back or Forward is out of date.
    if (!address || heard < moves || goingBack) return;
    const numbers = trail();
    const distance = numbers.includes(number) ? numbers.length - 1 - numbers.indexOf(number) : -1;
    if (distance > 0 && distance <= FURTHEST) {
      goingBack = setTimeout(() => { goingBack = null; history.replaceState({ gridstrata: [number] }, ""); show(); }, 2000);
      history.go(-distance);
    } else if (!isFirst && distance < 0 && number > numbers.at(-1)) {
      history.pushState({ gridstrata: [...numbers, number].slice(-FURTHEST - 1) }, "", address);
    } else {
      history.replaceState({ gridstrata: [...numbers.slice(0, -1), number] }, "", address);
    }
    isFirst = false;
  }

  function moved() {
    const isOurs = goingBack !== null;
    clearTimeout(goingBack);
    goingBack = null;
    if (isOurs) show();
    else model.send_msg({ moves: ++moves, address: location.search, number: trail().at(-1) ?? null });
  }
  model.on("address", show);
  addEventListener("popstate", moved);
  model.on("remove", () => removeEventListener("popstate", moved));
  show();
}

// A reload brings back all that the server still has, and otherwise what the address says.
function watchServer(bokehDocument, el) {
  let isLeaving = false;
  addEventListener("beforeunload", () => { isLeaving = true; });
  bokehDocument.on_event("connection_lost", async () => {
    if (isLeaving || el.querySelector(".gone")) return;
    const words = "The server cannot be reached. This page reconnects as soon as it is back.";
    el.append(Object.assign(document.createElement("div"), { className: "gone", role: "alert", textContent: words }));
    const file = [...document.scripts].map((script) => script.src).find((source) => source.startsWith(location.origin));
    const answers = () => fetch(file ?? location.href, { method: "HEAD", cache: "no-store" }).then((reply) => reply.status < 500, () => false);
    do await new Promise((wake) => setTimeout(wake, 1500));
    while (!(await answers()));
    location.reload();
  });
}

export function render({ model, view, el }) {
  fitPhones();
  greet(model);
  followHistory(model);
  watchServer(view.model.document, el);
}
