// Only text nodes change, so a new step costs no layout of the page and no name can be markup.
export function render({ model, el }) {
  const root = document.createElement("div");
  root.className = "status";
  root.innerHTML = `<span class="badge" role="status"></span><div class="words"><div class="line"></div><div class="faint"></div></div>`;
  const [badge, line, detail] = [".badge", ".line", ".faint"].map((selector) => root.querySelector(selector));

  function draw() {
    const { kind, status, meaning, phrases, details } = model.words;
    badge.className = `badge ${kind}`;
    [badge.textContent, badge.title] = [status, meaning];
    line.replaceChildren(...phrases.flatMap(([words, help], index) => [
      ...(index ? ["  ·  "] : []),
      Object.assign(document.createElement("span"), { textContent: words, title: help || words }),
    ]));
    line.classList.toggle("long", line.textContent.length > 115);
    detail.textContent = detail.title = details;
  }
  model.on("words", draw);
  draw();
  el.style.width = "100%";
  el.append(root);
}
