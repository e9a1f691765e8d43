// Only text nodes change, so a new step costs no layout of the page and no name can be markup.
export function render({ model, el }) {
  const root = document.createElement("div");
  root.className = "status";
  root.innerHTML = `<span class="badge" role="status"></span><div class="words"><div class="line"></div><div class="faint"></div></div>`;
  const [badge, line, detail] = [".badge", ".line", ".faint"].map((selector) => root.querySelector(selector));

  function draw() {
    const [kind, ...words] = model.words;
    badge.className = `badge ${kind}`;
    [badge.textContent, line.textContent, detail.textContent] = words;
    line.title = words[1];
    detail.title = words[2];
  }
  model.on("words", draw);
  draw();
  el.style.width = "100%";
  el.append(root);
}
