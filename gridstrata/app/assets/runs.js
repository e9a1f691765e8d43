// One line for each run. A line stays while its run does, so that it keeps the focus.
export function render({ model, el }) {
  const list = document.createElement("div");
  list.className = "runs faint";
  const [lines, note] = [new Map(), Object.assign(document.createElement("div"), { className: "faint" })];

  function lineFor(key) {
    const line = document.createElement("div");
    line.className = "one-line";
    line.innerHTML = `
      <label class="tick"><input type="checkbox"><span></span></label>
      <button name="show" title="Explore this run.">Show</button>
      <button name="save" title="Download its record.">Save</button>
      <button name="remove" title="Take it off this list.">Remove</button>`;
    line.querySelector("input").onchange = ({ target }) => model.send_msg({ key, action: target.checked ? "tick" : "untick" });
    for (const button of line.querySelectorAll("button")) button.onclick = () => model.send_msg({ key, action: button.name });
    return line;
  }

  function draw() {
    const { runs = [], working, dropped } = model.content;
    note.textContent = dropped;
    for (const key of lines.keys()) if (!runs.some((run) => run.key === key)) lines.delete(key);
    for (const { key, label, compared } of runs) {
      if (!lines.has(key)) lines.set(key, lineFor(key));
      const [tick, show, , remove] = lines.get(key).children;
      [tick.firstChild.checked, tick.lastChild.textContent] = [compared, label];
      tick.title = `${label}. Include this run in the comparison.`;
      show.disabled = remove.disabled = working;
    }
    const wanted = runs.map((run) => lines.get(run.key));
    if (runs.length === 0) list.replaceChildren("No runs yet. Each run that you make is listed here.");
    else if (wanted.length !== list.children.length || wanted.some((line, at) => line !== list.children[at])) list.replaceChildren(...wanted);
  }

  model.on("msg:custom", draw);
  model.on("content", draw);
  draw();
  el.style.width = "100%";
  el.append(list, note);
}
