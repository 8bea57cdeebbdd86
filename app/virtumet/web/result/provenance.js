// How a result came about: its method and compliance, and the model and inputs as they were stated.

import { card, facts, h, hint, notice, symbol } from "../dom.js";
import { canonical, DISTRIBUTIONS, labelOf } from "../form/distributions.js";
import { count, METHODS } from "../format.js";

const COMPLIANCE = {
  direct: ["good", "This is the method of JCGM 101. "],
  equivalent: ["good", "Equivalent to JCGM 101. "],
  extended: ["plain", "An extension of JCGM 101. "],
  approximate: ["warning", "Only an approximation to JCGM 101. "],
};

export function methodCard({ id, seed, result, environment }) {
  const { status, reason, basis, points } = result.compliance;
  const [tone, title] = COMPLIANCE[status];
  return card(
    "Method and compliance",
    notice(tone, h("strong", {}, title), reason),
    facts([
      [
        "Basis",
        basis === "proved"
          ? "Proved from the model"
          : `Checked numerically${points ? ` at ${count(points)} points` : ""}`,
      ],
      ["Method", METHODS[result.method] + (result.y0 == null ? "" : `, at y₀ = ${result.y0}`)],
      ["Trials", count(result.trials)],
      ["Seed", String(seed)],
      ["Digest", h("code", {}, result.digest)],
      ["Record", h("code", {}, id)],
      [
        "Environment",
        Object.entries(environment)
          .map((entry) => entry.join(" "))
          .join(" · "),
      ],
    ]),
  );
}

function statedText(stated) {
  if (typeof stated === "number") return `Constant: ${stated}`;
  const { distribution: spelling, unit, description, ...parameters } = stated;
  const distribution = canonical(spelling);
  const shown = (value) =>
    Array.isArray(value)
      ? value.slice(0, 12).join(", ") + (value.length > 12 ? `, … (${count(value.length)} in all)` : "")
      : value;
  const parts = Object.entries(parameters).map(([name, value]) => `${labelOf(distribution, name)} ${shown(value)}`);
  return [
    [DISTRIBUTIONS[distribution].label, ...parts, unit && `Unit ${unit}`].filter(Boolean).join(" · "),
    description && h("small", {}, description),
  ];
}

export function modelCard({ model, inputs, observations, correlations = [], simultaneous = [], metadata }) {
  const quantities = (byName, suffix) =>
    Object.entries(byName ?? {}).map(([name, stated]) => [[symbol(name), suffix], statedText(stated)]);
  return card(
    model.measurand ? "Virtual experiment" : "Measurement model",
    model.description && hint(model.description),
    model.equations && h("pre", {}, model.equations.join("\n")),
    facts([
      ["Simulator", model.simulator?.name],
      [
        "Measurand",
        model.measurand && [
          symbol(model.measurand),
          model.measurand_range && `, sought in [${model.measurand_range.join(", ")}]`,
        ],
      ],
      ["Real readings", observations && statedText(observations)],
      ...quantities(inputs),
      ...quantities(model.noise, " (noise)"),
      [
        "Correlations",
        correlations.map(({ between, coefficient }) => `r(${between.join(", ")}) = ${coefficient}`).join("; "),
      ],
      ["Read together", simultaneous.map((group) => group.join(", ")).join("; ")],
      ["Metadata", metadata && h("code", {}, JSON.stringify(metadata))],
    ]),
  );
}
