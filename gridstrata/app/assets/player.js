// The player keeps its own time, so playback is smooth however far away Python is.
const ICONS = {
  play: "M3 1v12l10-6z",
  pause: "M2 1h4v12H2zM8 1h4v12H8z",
  back: "M2 2h2v10H2zM12 2v10L5 7z",
  forward: "M10 2h2v10h-2zM2 2v10l7-5z",
};
const icon = (name) => `<svg viewBox="0 0 14 14"><path d="${ICONS[name]}"/></svg>`;

export function render({ model, el }) {
  const root = document.createElement("div");
  root.className = "player";
  root.innerHTML = `
    <button class="play"></button>
    <button class="back" aria-label="Previous step" title="Previous step (left arrow)">${icon("back")}</button>
    <button class="forward" aria-label="Next step" title="Next step (right arrow)">${icon("forward")}</button>
    <div class="track"><div class="marks"></div><input type="range" min="0" aria-label="Step" title="Drag to any step"></div>
    <span class="count"></span>
    <select aria-label="Speed" title="Steps a second">
      ${[2, 8, 15, 30].map((speed) => `<option value="${speed}" ${speed === 8 ? "selected" : ""}>${speed}/s</option>`).join("")}
    </select>
    <button class="follow" title="Show each step as the engine finishes it">Live</button>`;
  const [play, back, forward, slider, count, speed, follow, marks] = [
    ".play", ".back", ".forward", "input", ".count", "select", ".follow", ".marks",
  ].map((selector) => root.querySelector(selector));

  let timer = null;
  let [, shown, moves] = model.cue;

  function draw() {
    slider.max = model.last;
    slider.value = shown;
    count.textContent = `${shown} / ${model.last}`;
    for (const control of [play, back, forward, slider]) control.disabled = model.last === 0;
    follow.disabled = !model.live;
    follow.setAttribute("aria-pressed", model.live && model.follow);
    const label = timer === null ? "Play" : "Pause";
    if (play.getAttribute("aria-label") !== label) {
      play.setAttribute("aria-label", label);
      play.title = `${label} (space)`;
      play.innerHTML = icon(label.toLowerCase());
    }
  }

  function drawMarks() {
    marks.replaceChildren(...model.marks.map(([step, words]) => {
      const mark = document.createElement("i");
      mark.style.left = `${(100 * step) / Math.max(model.last, 1)}%`;
      mark.title = `Step ${step}: ${words}`;
      mark.onclick = () => jump(step);
      return mark;
    }));
  }

  function go(step) {
    shown = Math.max(0, Math.min(model.last, step));
    model.send_msg({ step: shown, moves: ++moves });
    draw();
  }

  function pause() {
    clearTimeout(timer);
    timer = null;
    draw();
  }

  function jump(step) {
    pause();
    go(step);
  }

  function schedule(from) {
    const due = from + (shown === 0 ? 1000 * model.dwell : 0) + 1000 / speed.value;
    timer = setTimeout(() => {
      if (shown >= model.last) return pause();
      go(shown + 1);
      schedule(Math.max(due, performance.now() - 20));
    }, due - performance.now());
  }

  function toggle() {
    if (timer !== null || model.last === 0) return pause();
    go(shown >= model.last ? 0 : shown);
    schedule(performance.now());
    draw();
  }

  play.onclick = toggle;
  back.onclick = () => jump(shown - 1);
  forward.onclick = () => jump(shown + 1);
  slider.oninput = () => jump(Number(slider.value));
  follow.onclick = () => {
    pause();
    model.send_msg({ follow: !model.follow });
  };

  // On a page of its own the keys work anywhere. In a notebook they belong to the cells, unless the player has focus.
  const KEYS = { " ": toggle, ArrowLeft: () => jump(shown - 1), ArrowRight: () => jump(shown + 1), Home: () => jump(0), End: () => jump(model.last) };
  function onKey(event) {
    const target = event.composedPath()[0];
    const typing = target.matches?.("select, textarea, input:not([type=range])");
    const pressing = event.key === " " && target.matches?.("button") && !root.contains(target) && target.matches(":focus-visible");
    if (!(event.key in KEYS) || typing || pressing || !root.checkVisibility() || event.ctrlKey || event.metaKey || event.altKey) return;
    event.preventDefault();
    event.stopPropagation();
    KEYS[event.key]();
  }
  const listener = model.owns_page ? document : root;
  listener.addEventListener("keydown", onKey);

  // JupyterLab cannot see into shadow roots, and would take what is typed in the app for its own shortcuts.
  model.on("after_render", () => {
    let host = el;
    while (host.getRootNode().host) host = host.getRootNode().host;
    host.setAttribute("data-lm-suppress-shortcuts", "true");
    // It also cancels Enter, which commits a field.
    host.onkeydown = (event) => {
      const [field] = event.composedPath();
      if (event.key === "Enter" && !model.owns_page && field.matches("input[type=text]")) field.dispatchEvent(new Event("change"));
    };
  });

  model.on("cue", () => {
    // A cue that crossed a move made here is out of date: the server ends on the move's step.
    if (model.cue[2] < moves) return;
    [, shown, moves] = model.cue;
    pause();
  });
  model.on("last", () => { draw(); drawMarks(); });
  model.on("marks", drawMarks);
  model.on("live", draw);
  model.on("follow", draw);
  model.on("remove", () => {
    clearTimeout(timer);
    listener.removeEventListener("keydown", onKey);
  });
  draw();
  drawMarks();
  el.style.width = "100%";
  el.append(root);
}
