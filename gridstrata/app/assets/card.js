// The fields of whatever is chosen on the map. Every word is set as text, never as markup.
const make = (tag, properties, ...children) => {
  const element = Object.assign(document.createElement(tag), properties);
  element.append(...children);
  return element;
};

export function render({ model, el }) {
  const card = make("div", { className: "fields", role: "group", ariaLabel: "Change the network" });
  const close = make("button", { className: "close", textContent: "×", title: "Close (Escape)", ariaLabel: "Close the card" });
  close.onclick = () => model.send_msg({});
  card.onkeydown = (event) => { if (event.key === "Escape") model.send_msg({}); };
  let subject = "";

  function field({ key, label, help, text, value = null }) {
    if (text === undefined) return make("button", { name: key, textContent: label, title: help, onclick: () => model.send_msg({ key, value }) });
    const input = make("input", { name: key, type: "text", inputMode: "decimal", value: text });
    input.onchange = () => model.send_msg({ key, value: input.value });
    return make("label", { title: help }, label, input);
  }

  function draw() {
    const { sections = [] } = model.content;
    const [active, before] = [card.getRootNode().activeElement, subject];
    subject = sections.map((section) => section.title).join();
    card.hidden = sections.length === 0;
    // A field that is being typed in is left as it is.
    if (subject === before && active?.matches("input") && active.value !== active.defaultValue && !active.dataset.sent) return;
    card.replaceChildren(close, ...sections.map(({ title, fields }) =>
      make("section", {}, make("div", { className: "heading", textContent: title }), ...fields.map(field))));
    for (const input of card.querySelectorAll("input")) {
      input.defaultValue = input.value;
      input.addEventListener("change", () => { input.dataset.sent = "yes"; });
    }
    // The card never takes the focus by itself: what is typed next may be meant for the search.
    if (active && subject === before) [...card.querySelectorAll("input, button")].find((each) => each.name === active.name)?.focus();
  }
  model.on("content", draw);
  draw();
  el.append(card);
}
