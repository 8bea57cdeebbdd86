// Figures as text. The statement is never rounded here: it comes rounded from the service.

export const NONE = "—";

export const minus = (text) => text.replaceAll("-", "−");

/** To `digits` significant digits, with trailing zeros. */
export function significant(value, digits = 3) {
  if (value == null) return NONE;
  if (value === 0) return "0";
  const text = Math.abs(value) < 1e-6 ? value.toExponential(digits - 1) : value.toPrecision(digits);
  return minus(text.replace("e+", "e"));
}

/** To the decimal place of the last of `digits` significant digits of `scale`. In full if there is no scale. */
export function toScale(value, scale, digits = 3) {
  if (value == null) return NONE;
  if (!scale) return minus(String(value));
  const place = Number(scale.toExponential(digits - 1).split("e")[1]) - digits + 1;
  if (place <= 0 && place >= -10) return minus(value.toFixed(-place).replace(/^-(?=[0.]*$)/, ""));
  const shown = Math.floor(Math.log10(Math.abs(value))) - place;
  return shown < 0 ? "0" : minus(value.toExponential(Math.min(shown, 16)).replace("e+", "e"));
}

/** Such as kg/m³ for kg/m3. */
export const unitText = (unit) =>
  unit.replace(/(?<!\p{L})([cdkmµn]?m|s)\^?([23])(?![\w.])/gu, (_, base, power) => base + "²³"[power - 2]);

export const withUnit = (text, unit) =>
  unit && unit !== "1" && text !== NONE ? `${text}\u00a0${unitText(unit)}` : text;

export const interval = (ends, scale, digits) => `[${ends.map((end) => toScale(end, scale, digits)).join(", ")}]`;

/** What sets the rounding of an output's figures: u, or else a quarter of its interval. */
export const scaleOf = (output) =>
  output.standard_uncertainty ?? (output.symmetric_interval[1] - output.symmetric_interval[0]) / 4;

export const percent = (fraction) => `${Number((fraction * 100).toPrecision(12))}\u00a0%`;

export const count = (number) => String(number).replace(/\B(?=(\d{3})+$)/g, number > 9999 ? "\u202f" : "");

export const moment = (iso) => `${new Date(iso).toISOString().slice(0, 19).replace("T", " ")} UTC`;

export const listed = (items) => (items.length > 1 ? `${items.slice(0, -1).join(", ")} and ${items.at(-1)}` : items[0]);

export const titleOf = (record) => record.reference || record.model?.name || `Evaluation ${record.id.slice(0, 8)}`;

export const METHODS = {
  propagation: "Propagation of distributions",
  mc_ve: "Virtual experiment (algorithm 2)",
  inversion: "Inversion in every trial",
  conditional: "Conditional on the readings",
};
