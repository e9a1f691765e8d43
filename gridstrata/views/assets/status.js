// Only text nodes change, so a new step costs no layout of the page and no name can be markup.
export function render({ model, el }) {
  const root = document.createElement("div");
  root.className = "status";
  root.innerHTML = `<span class="badge" role="status"></span><div class="words"><div class="line"></div><div class="faint"></div></div>
    <button class="more" hidden>More</button>`;
  const [badge, words, line, detail, more] = [".badge", ".words", ".line", ".faint", ".more"].map((selector) => root.querySelector(selector));

  // The line keeps its height, so that the map never moves. Words that do not fit open over the page.
  const offerMore = () => { more.hidden = !root.classList.contains("open") && words.offsetHeight <= root.clientHeight + 2; };
  new ResizeObserver(() => requestAnimationFrame(offerMore)).observe(words);
  more.onclick = () => {
    more.textContent = root.classList.toggle("open") ? "Less" : "More";
    offerMore();
  };

  function draw() {
    const { kind, status, meaning, phrases, details } = model.words;
    badge.className = `badge ${kind}`;
    [badge.textContent, badge.title] = [status, meaning];
    line.replaceChildren(...phrases.flatMap(([words, help], index) => [
      ...(index ? ["  ·  "] : []),
      Object.assign(document.createElement("span"), { textContent: words, title: help || words }),
    ]));
    detail.textContent = details;
  }
  model.on("words", draw);
  draw();
  el.style.width = "100%";
  el.append(root);
}
