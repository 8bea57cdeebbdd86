// The parts that only some results have: conformity, the joint figures, and the test against the readings.

import { card, facts, h, hint, notice, symbol, table } from "../dom.js";
import { minus, NONE, percent, significant } from "../format.js";

/** To the place of its numerical error. Trials cannot show that something is certain or impossible. */
function probabilityText({ probability, numerical_error }) {
  if (probability === 0 || probability === 1) return `${probability ? "Every" : "No"} trial lay within the limits.`;
  const decimals = Math.min(Math.max(-Math.floor(Math.log10(100 * numerical_error)), 0), 10);
  const [value, error] = [probability, numerical_error].map((each) => `${(100 * each).toFixed(decimals)}\u00a0%`);
  return `The probability of conformity is ${value}, with a numerical error of ${error}.`;
}

export function conformityCard(title, conformity) {
  if (!conformity) return null;
  const accepted = conformity.decision === "accept";
  const decision = h("strong", {}, accepted ? "Accept. " : "Reject. ");
  return card(
    title,
    notice(accepted ? "good" : "bad", decision, probabilityText(conformity)),
    hint(`Decision rule: ${conformity.rule}`),
  );
}

export function jointCard(joint) {
  if (!joint) return null;
  const row = (name, index) => [
    symbol(name),
    ...joint.correlation[index].map((r) => (r == null ? NONE : minus(r.toFixed(3)))),
  ];
  return card(
    "Correlation of the outputs",
    table("Correlation coefficients", ["Output", ...joint.names], joint.names.map(row), "figures"),
    hint(
      `Coverage factors of the joint region (JCGM 102): ${significant(joint.ellipsoid_factor)} for an ellipsoid, ${significant(joint.rectangle_factor)} for a rectangle.`,
    ),
  );
}

export function consistencyCard(consistency) {
  if (!consistency) return null;
  const { consistent, significance, scatter, shape, mean } = consistency;
  const level = `at the ${percent(significance)} level`;
  const [tone, title, meaning] = {
    true: ["good", "Consistent. ", `The readings do not contradict the virtual experiment ${level}.`],
    false: ["warning", "Inconsistent. ", `The readings contradict the virtual experiment ${level}.`],
    null: ["plain", "Not tested. ", "These readings allow no test."],
  }[consistent];
  const test = (each) => each && `p = ${significant(each.p_value, 2)}. ${each.method}`;
  return card(
    "Fit to the real readings",
    notice(tone, h("strong", {}, title), meaning),
    facts([
      ["Scatter", test(scatter)],
      ["Shape", test(shape)],
      ["Check standard", test(mean)],
    ]),
  );
}
