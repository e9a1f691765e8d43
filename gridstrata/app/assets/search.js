// After Enter the words stay selected, so that whatever is typed next is a new search.
export function render({ model, el }) {
  const input = Object.assign(document.createElement("input"), {
    type: "search", className: "find", placeholder: "Find number or name", ariaLabel: "Find", title: model.help, enterKeyHint: "search",
  });
  input.onkeydown = (event) => {
    if (event.key !== "Enter") return;
    model.send_msg(input.value);
    input.select();
  };
  el.style.width = "100%";
  el.append(input);
}
