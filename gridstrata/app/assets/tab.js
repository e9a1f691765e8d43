// Keeps the address current, reports Back and Forward, and tells the server which page this tab had before a reload.
export function render({ model }) {
  const token = [...crypto.getRandomValues(new Uint32Array(4))].join("-");
  let earlier = "";
  try {
    earlier = sessionStorage.getItem("gridstrata") ?? "";
    sessionStorage.setItem("gridstrata", token);
  } catch {
    // Where the browser allows no storage, a reload starts afresh.
  }
  model.send_msg({ token, earlier, address: location.search });

  function show() {
    const [address, isNew] = model.address;
    if (address && address !== (location.search || "?")) history[isNew ? "pushState" : "replaceState"](null, "", address);
  }
  const moved = () => model.send_msg({ moved: location.search });
  model.on("address", show);
  addEventListener("popstate", moved);
  model.on("remove", () => removeEventListener("popstate", moved));
  show();
}
