// Each bus's dot travels from its coarse node to its own place. Columns change in place, so nothing is sent back.
export default ({ dots }) => {
  const { data } = dots;
  const began = performance.now();
  const [toX, toY, toSize] = [data.x, data.y, data.size].map((column) => [...column]);
  const [wait, travel] = [350, 900];

  function move(now) {
    if (dots.data !== data) return;
    const share = Math.min(Math.max((now - began - wait) / travel, 0), 1);
    const eased = share * share * (3 - 2 * share);
    for (let dot = 0; dot < data.x.length; dot++) {
      data.x[dot] = data.from_x[dot] + eased * (toX[dot] - data.from_x[dot]);
      data.y[dot] = data.from_y[dot] + eased * (toY[dot] - data.from_y[dot]);
      data.size[dot] = toSize[dot] * (2 - eased);
    }
    dots.change.emit();
    if (share < 1) requestAnimationFrame(move);
  }
  if (data.x.length) requestAnimationFrame(move);
};
