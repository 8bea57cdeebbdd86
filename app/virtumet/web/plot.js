// Probability densities, drawn from the records' histograms at the width that the screen has.

import { fill, h, svg } from "./dom.js";
import { minus, unitText } from "./format.js";

const MARGIN = { left: 14, right: 14, top: 24, bottom: 46 };

/** Round values in [low, high] with their labels, as many as fit. */
function ticks(low, high, most, fits = () => true) {
  for (let wanted = most; ; wanted -= 1) {
    const rough = (high - low) / wanted;
    const power = 10 ** Math.floor(Math.log10(rough));
    const step = power * [1, 2, 5, 10].find((factor) => factor * power >= rough * 0.999);
    const place = Math.floor(Math.log10(step) + 1e-9);
    const size = Math.max(Math.abs(low), Math.abs(high));
    const isPlain = size < 1e7 && size >= 1e-4;
    const digits = Math.min(Math.max(Math.floor(Math.log10(size)) - place, 0), 16);
    const label = (value) =>
      isPlain ? value.toFixed(Math.max(-place, 0)) : value.toExponential(digits).replace("+", "");
    const first = Math.ceil(low / step);
    const values = Array.from({ length: Math.floor(high / step) - first + 1 }, (_, index) => (first + index) * step);
    const found = values.map((value) => ({ value, label: value ? minus(label(value)) : "0" }));
    if (wanted <= 2 || fits(found, step)) return found;
  }
}

const longest = (found) => Math.max(0, ...found.map((tick) => tick.label.length));

/** The outline of a histogram between two values, from the axis to the axis. */
function outline({ edges, density }, from = edges[0], to = edges.at(-1)) {
  const points = density.flatMap((height, bin) => {
    const [left, right] = [Math.max(edges[bin], from), Math.min(edges[bin + 1], to)];
    return left < right
      ? [
          [left, height],
          [right, height],
        ]
      : [];
  });
  return points.length ? [[points[0][0], 0], ...points, [points.at(-1)[0], 0]] : [];
}

function draw(width, height, { series, curve, marks = [], axis, description }) {
  let low = Math.min(...series.map((each) => Math.min(each.histogram.edges[0], each.interval[0])));
  let high = Math.max(...series.map((each) => Math.max(each.histogram.edges.at(-1), each.interval[1])));
  // A limit far away would squeeze the density into a line.
  const near = marks.filter(({ value }) => value > low - (high - low) && value < high + (high - low));
  const padding = (high - low) * 0.04;
  low = Math.min(low, ...near.map((mark) => mark.value)) - padding;
  high = Math.max(high, ...near.map((mark) => mark.value)) + padding;

  const curvePoints = curve
    ? Array.from({ length: 401 }, (_, i) => low + ((high - low) * i) / 400).map((at) => [at, curve(at)])
    : [];
  const peak = Math.max(...series.flatMap((each) => each.histogram.density));
  const top = 1.04 * Math.min(Math.max(peak, ...curvePoints.map((point) => point[1])), 2 * peak);
  const yTicks = ticks(0, top, 5);
  const [left, right] = [MARGIN.left + 7 * longest(yTicks), width - MARGIN.right];
  const bottom = height - MARGIN.bottom;
  const x = (value) => left + ((value - low) / (high - low)) * (right - left);
  const y = (value) => bottom - (value / top) * (bottom - MARGIN.top);
  const xTicks = ticks(low, high, 10, (found, step) => x(low + step) - left > 7.5 * longest(found) + 14);

  const path = (points, className) => {
    // The pen lifts where a curve leaves the frame.
    const step = ([at, value], i) =>
      value > top ? "" : `${i && points[i - 1][1] <= top ? "L" : "M"}${x(at).toFixed(1)} ${y(value).toFixed(1)}`;
    return svg("path", { class: className, d: points.map(step).join("") });
  };
  const line = (x1, y1, x2, y2, className) => svg("line", { x1, y1, x2, y2, class: className });
  const text = (atX, atY, anchor, content) => svg("text", { x: atX, y: atY, "text-anchor": anchor }, content);
  const centred = (value, atY, label) => text(Math.min(x(value), width - 3.7 * label.length), atY, "middle", label);
  const drawSeries = ({ histogram, interval }, index) =>
    svg(
      "g",
      { class: `series series-${index}` },
      series.length === 1 && path(outline(histogram, ...interval), "covered"),
      path(outline(histogram), "density"),
      interval.map((end) => line(x(end), bottom, x(end), y(peak * (0.55 - 0.08 * index)), "end")),
    );
  return svg(
    "svg",
    { viewBox: `0 0 ${width} ${height}`, role: "img", "aria-label": description },
    yTicks.map(({ value, label }) => [
      line(left, y(value), right, y(value), "grid"),
      text(left - 6, y(value) + 4, "end", label),
    ]),
    series.map(drawSeries),
    curve && path(curvePoints, "curve"),
    near.map(({ value, label }) => [
      line(x(value), bottom, x(value), MARGIN.top + 14, "limit"),
      centred(value, MARGIN.top + 9, label),
    ]),
    line(left, bottom, right, bottom, "axis"),
    xTicks.map(({ value, label }) => [
      line(x(value), bottom, x(value), bottom + 5, "axis"),
      centred(value, bottom + 19, label),
    ]),
    text(0, 12, "start", "Probability density"),
    text((left + right) / 2, height - 6, "middle", axis),
  );
}

export const axisLabel = (name, unit) =>
  !unit || unit === "1" ? name : `${name} / ${/[/*· ]/.test(unit) ? `(${unitText(unit)})` : unitText(unit)}`;

export const swatch = (className) => h("span", { class: `swatch ${className}` });

/**
 * `series` are {histogram, interval}, `curve` is a density function to compare with, `marks` are {value, label},
 * and `legend` is pairs of a swatch's class and its meaning.
 */
export function densityPlot({ legend, ...content }) {
  const frame = h("div", { class: "plot" });
  let drawnAt = 0;
  new ResizeObserver(([{ contentRect }]) => {
    const width = Math.round(contentRect.width);
    if (!width || width === drawnAt) return;
    drawnAt = width;
    fill(frame, draw(width, contentRect.height, content));
  }).observe(frame);
  const entries = legend.filter(Boolean).map(([className, label]) => h("span", {}, swatch(className), label));
  return h("figure", {}, frame, h("figcaption", {}, entries));
}
