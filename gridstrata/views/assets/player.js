// The player of the app and of the replay. It keeps its own time, so playback is smooth however far away Python is.
const ICONS = {
  play: "M3 1v12l10-6z",
  pause: "M2 1h4v12H2zM8 1h4v12H8z",
  back: "M2 2h2v10H2zM12 2v10L5 7z",
  forward: "M10 2h2v10h-2zM2 2v10l7-5z",
  end: "M11 2h2v10h-2zM0 2v10l5.5-5zM5.5 2v10l5.5-5z",
};
const icon = (name) => `<svg viewBox="0 0 14 14"><path d="${ICONS[name]}"/></svg>`;

export function render({ model, el }) {
  const root = document.createElement("div");
  root.className = "player";
  root.innerHTML = `
    <button class="play"></button>
    <button class="back" aria-label="Previous step" title="Previous step (left arrow)">${icon("back")}</button>
    <button class="forward" aria-label="Next step" title="Next step (right arrow)">${icon("forward")}</button>
    <button class="end" aria-label="Skip to the end" title="Skip to the end, and follow a run that is still going (End)">${icon("end")}</button>
    <div class="track"><div class="marks"></div><input type="range" min="0" aria-label="Step" title="Drag to any step"></div>
    <span class="count"></span>
    <select aria-label="Speed" title="Steps a second">
      ${[2, 8, 15, 30].map((speed) => `<option value="${speed}" ${speed === 8 ? "selected" : ""}>${speed}/s</option>`).join("")}
    </select>`;
  const [play, back, forward, slider, count, speed, end, marks] = [
    ".play", ".back", ".forward", "input", ".count", "select", ".end", ".marks",
  ].map((selector) => root.querySelector(selector));

  let timer = null;
  let [, shown, moves, serial] = model.cue;

  // The server moves the view through a run that is new.
  const isFollowing = () => model.follow && (model.live || shown < model.last);

  function draw() {
    slider.max = model.last;
    slider.value = shown;
    count.textContent = `${shown} / ${model.last}`;
    for (const control of [play, back, forward, slider]) control.disabled = model.last === 0;
    end.disabled = shown === model.last && (isFollowing() || !model.live);
    const label = timer === null && !isFollowing() ? "Play" : "Pause";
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
    model.send_msg({ step: shown, moves: ++moves, serial });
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

  function skip() {
    pause();
    shown = model.last;
    model.send_msg({ step: shown, skip: true, moves: ++moves, serial });
    draw();
  }

  function toggle() {
    if (timer === null && isFollowing()) return jump(shown);
    if (timer !== null || model.last === 0) return pause();
    go(shown >= model.last ? 0 : shown);
    schedule(performance.now());
    draw();
  }

  play.onclick = toggle;
  back.onclick = () => jump(shown - 1);
  forward.onclick = () => jump(shown + 1);
  slider.oninput = () => jump(Number(slider.value));
  end.onclick = skip;

  // On a page of its own the keys work anywhere. In a notebook they belong to the cells, unless the player has focus.
  const KEYS = { " ": toggle, ArrowLeft: () => jump(shown - 1), ArrowRight: () => jump(shown + 1), Home: () => jump(0), End: skip };
  function onKey(event) {
    const target = event.composedPath()[0];
    const isSpace = event.key === " ";
    // Space is the player's anywhere but in text, so Enter stands in for it on a checkbox.
    if (event.key === "Enter" && event.type === "keydown" && target.matches?.("[type=checkbox]")) target.click();
    const isText = target.isContentEditable || target.matches?.("textarea, input:is([type=text], [type=search], :not([type]))");
    const hasOwnKeys = !isSpace && target !== slider && target.matches?.("select, input");
    if (!(event.key in KEYS) || isText || hasOwnKeys || !root.checkVisibility() || event.ctrlKey || event.metaKey || event.altKey) return;
    event.preventDefault();
    event.stopPropagation();
    if (event.type === "keydown") KEYS[event.key]();
  }
  const listener = model.owns_page ? document : root;
  for (const type of ["keydown", "keyup"]) listener.addEventListener(type, onKey);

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
    if (model.cue[2] < moves && model.cue[3] === serial) return;
    // Moves that were meant for other runs no longer count.
    moves = model.cue[2];
    [, shown, , serial] = model.cue;
    pause();
  });
  model.on("last", () => { draw(); drawMarks(); });
  model.on("marks", drawMarks);
  model.on("live", draw);
  model.on("follow", draw);
  model.on("remove", () => {
    clearTimeout(timer);
    for (const type of ["keydown", "keyup"]) listener.removeEventListener(type, onKey);
  });
  draw();
  drawMarks();
  el.style.width = "100%";
  el.append(root);
}
