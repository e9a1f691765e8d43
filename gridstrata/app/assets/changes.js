// The slider for all load, and the changes so far. It keeps its height, so that the map above it never moves.
export function render({ model, el }) {
  const root = document.createElement("div");
  root.className = "changes";
  root.innerHTML = `
    <label title="Scale every bus's load, and solve again">All load
      <input type="range" min="50" max="150" step="1" aria-label="All load, in percent"><output></output></label>
    <ol class="faint" tabindex="0" aria-label="Changes"></ol>
    <button class="undo" title="Take back your last step, as the browser's Back does">Undo</button>
    <button class="reset" title="Go back to the unchanged network">Reset</button>`;
  const [slider, percent, list, undo, reset] = ["input", "output", "ol", ".undo", ".reset"].map((each) => root.querySelector(each));
  let [timer, unanswered] = [null, null];

  slider.oninput = () => { percent.textContent = `${slider.value}%`; };
  // Each press of an arrow key is a change of its own, and only the last of a row is wanted.
  const send = () => {
    model.send_msg({ load: unanswered });
    if (Math.abs(model.content.load - unanswered) < 1e-9) unanswered = null;
    timer = null;
  };
  slider.onchange = () => {
    clearTimeout(timer);
    [timer, unanswered] = [setTimeout(send, 150), slider.value / 100];
  };
  // A message that is sent as the page goes may never be read, so the next page's greeting brings it.
  const leave = () => { if (unanswered !== null) sessionStorage.setItem("gridstrata-load", unanswered); };
  addEventListener("pagehide", leave);
  model.on("remove", () => removeEventListener("pagehide", leave));
  undo.onclick = () => model.send_msg({ undo: true });
  reset.onclick = () => model.send_msg({ reset: true });

  function draw() {
    const { is_network, changes, load, can_undo, can_reset, problem } = model.content;
    if (timer === null && (problem || Math.abs(load - unanswered) < 1e-9)) unanswered = null;
    root.hidden = !is_network;
    if (timer === null) [slider.value, percent.textContent] = [100 * load, `${Number((100 * load).toPrecision(4))}%`];
    const lines = changes.length ? changes : ["Click a line, a bus or a generator to change it."];
    list.replaceChildren(...lines.map((words) => Object.assign(document.createElement("li"), { textContent: words, title: words })));
    list.scrollTop = list.scrollHeight;
    [undo.disabled, reset.disabled] = [!can_undo, !can_reset];
  }
  model.on("content", draw);
  draw();
  el.style.width = "100%";
  el.append(root);
}
