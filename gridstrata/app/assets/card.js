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

  function field({ key, label, help, text, button, value = null }) {
    if (text === undefined) return make("button", { name: key, textContent: label, title: help, onclick: () => model.send_msg({ key, value }) });
    const input = make("input", { name: key, type: "text", inputMode: "decimal", value: text });
    input.onchange = () => model.send_msg({ key, value: input.value });
    const labelled = make("label", { title: help }, label, input);
    if (!button) return labelled;
    input.inputMode = "text";
    const onclick = () => model.send_msg({ key, value: button.value });
    const title = `${button.label}: ${button.value}`;
    return make("div", { className: "setting" }, labelled, make("button", { name: `${key}.button`, textContent: button.label, ariaLabel: `${button.label} the ${label.split(" ")[0].toLowerCase()}`, title, onclick }));
  }

  // A form is kept as it is while its bus is chosen, with whatever has been typed into it.
  let [forms, formsBus] = [new Map(), undefined];
  function form({ title, form: key, bus, fields }) {
    const choices = JSON.stringify(fields.flatMap((each) => each.options ?? []));
    if (forms.get(key)?.choices !== choices) {
      const inputs = fields.map(({ key: name, text, options }) => options
        ? make("select", { name }, ...options.map(([value, textContent]) => make("option", { value, textContent })))
        : make("input", { name, type: "text", inputMode: "decimal", value: text }));
      const labels = fields.map(({ label }, index) => make("label", {}, label, inputs[index]));
      const element = make("details", { choices, open: forms.get(key)?.open }, make("summary", { textContent: title }), ...labels);
      if (choices !== "[]") element.ontoggle = () => model.send_msg({ awaits_file: element.open });
      const add = () => { element.open = false; model.send_msg({ key, value: [bus, ...inputs.map((each) => each.value)] }); };
      element.append(make("button", { name: key, textContent: "Add", title, onclick: add }));
      for (const input of inputs) input.onkeydown = (event) => { if (event.key === "Enter") add(); };
      forms.set(key, element);
    }
    return forms.get(key);
  }

  function explanation({ words, terms }) {
    const most = Math.max(...terms.map(([, value]) => Math.abs(value)), 1e-9);
    const bars = terms.map(([name, value]) => {
      const bar = make("i", { className: value < 0 ? "below" : "" });
      bar.style.width = `${(100 * Math.abs(value)) / most}%`;
      return make("div", { className: "term" }, make("span", { textContent: name }), make("span", { textContent: value.toFixed(2) }), bar);
    });
    return [make("div", { className: "faint", textContent: words }), ...bars];
  }

  // The explanation has a place of its own, so that it can change while a field is typed in.
  const why = make("section", { className: "why" });
  let drawn = "";
  function draw() {
    const { sections = [], why: explained, problem } = model.content;
    why.replaceChildren(...(explained ? explanation(explained) : []));
    why.hidden = !explained;
    const [active, before, now] = [card.getRootNode().activeElement, subject, JSON.stringify([sections, problem])];
    if (now === drawn) return;
    subject = sections.map((section) => section.title).join();
    const bus = sections.find((section) => section.form)?.bus;
    if (bus !== formsBus) {
      if (forms.get("feeders")?.open) model.send_msg({ awaits_file: false });
      [forms, formsBus] = [new Map(), bus];
    }
    card.hidden = sections.length === 0;
    // A field that is being typed in is left as it is.
    if (subject === before && active?.matches("input") && active.value !== active.defaultValue && !active.dataset.sent) return;
    drawn = now;
    const [first = "", ...others] = sections.map((section) => section.form ? form(section)
      : make("section", {}, make("div", { className: "heading", textContent: section.title }), ...section.fields.map(field)));
    card.replaceChildren(close, first, why, ...others);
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
