// Report the pointer at most every 50 ms, and always where it came to rest.
export default ({ pointer }, event) => {
  const state = (pointer._gridstrata ??= {});
  state.place = event.event_name === "mouseleave" ? [] : [event.x, event.y];
  state.timer ??= setTimeout(() => {
    state.timer = null;
    pointer.tags = state.place;
  }, 50);
};
