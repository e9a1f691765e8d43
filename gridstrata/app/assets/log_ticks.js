// Powers of ten, with more between them when the axis spans few. Bokeh passes the axis's ends in cb_data.
const { start, end } = cb_data;
if (!(start > 0 && end > start && Number.isFinite(end))) return [];
const decades = Math.log10(end / start);
const factors = decades > 2 ? [1] : decades > 0.6 ? [1, 2, 5] : [1, 1.5, 2, 3, 4, 6, 8];
const ticks = [];
const first = (decades > 2 ? Math.ceil : Math.floor)(Math.log10(start));
for (let power = first; 10 ** power <= end; power += Math.ceil(decades / 4)) {
  ticks.push(...factors.map((factor) => Number(`${factor}e${power}`)));
}
const inside = ticks.filter((tick) => start <= tick && tick <= end);
if (inside.length > 1) return inside;
// So narrow an axis is as good as linear.
const power = 10 ** Math.floor(Math.log10((end - start) / 2));
const step = power * [5, 2, 1].find((factor) => factor * power <= (end - start) / 2);
return [0, 1, 2, 3, 4].map((count) => (Math.ceil(start / step) + count) * step).filter((tick) => tick <= end);
