// The uncertainty budget: what the law of propagation sees of each input, beside its real share of the variance.

import { card, h, hint, notice, symbol, table } from "../dom.js";
import { canonical, DISTRIBUTIONS } from "../form/distributions.js";
import { listed, NONE, significant, toScale, unitText, withUnit } from "../format.js";
import { swatch } from "../plot.js";

// A slope that moves the output by less than this fraction of u is what float64 rounding leaves of a zero.
const ROUNDING = 1e-9;

const clamp = (share) => Math.min(Math.max(share, 0), 1);
const share = (value) => `${Math.round(100 * clamp(value))}\u00a0%`;

function shareBar({ first_order, total_order, share_error }) {
  if (total_order == null) return NONE;
  const [alone, total] = [clamp(first_order), clamp(Math.max(first_order, total_order))];
  const part = (className, width) => {
    const element = h("span", { class: className });
    element.style.width = `${100 * width}%`;
    return element;
  };
  return h(
    "div",
    { class: "share" },
    h("span", { class: "bar", "aria-hidden": "true" }, part("alone", alone), part("together", total - alone)),
    h(
      "span",
      {},
      share(total_order),
      total - alone >= 0.02 && h("small", {}, ` (${alone < 2 * share_error ? "≈ 0\u00a0%" : share(alone)} alone)`),
    ),
  );
}

/** Names the inputs that matter although the law of propagation sees next to nothing of them. */
function overlooked(rows, u, isZero) {
  const isOverlooked = (row) =>
    !row.group &&
    row.contribution != null &&
    row.total_order >= 0.05 &&
    (row.contribution / u) ** 2 < row.total_order / 20;
  const missed = rows.filter(isOverlooked);
  if (!missed.length) return null;
  // Their joint share is at least the largest of their own, and at most what the others do not cause alone.
  const others = rows.filter((row) => !isOverlooked(row) && (!row.group || row.group[0] === row.name));
  const least = Math.max(...missed.map((row) => row.total_order));
  const most = 1 - others.reduce((sum, row) => sum + row.first_order, 0);
  const [have, them, cause] =
    missed.length > 1 ? ["have", "them", "together they cause"] : ["has", "it", "it takes part in"];
  return notice(
    "plain",
    h(
      "strong",
      {},
      `${listed(missed.map((row) => row.name))} ${have} ${missed.every(isZero) ? "zero" : "almost no"} sensitivity, `,
    ),
    h("strong", {}, `and yet ${cause} ${most - least < 0.05 ? "about" : "at least"} ${share(least)} of the variance. `),
    `The law of propagation takes only the slope at the estimates, and so misses ${them}. The Monte Carlo result includes ${them}.`,
  );
}

export function budgetCard(title, { budget, standard_uncertainty: u, unit }) {
  if (!budget) return card(title, hint("No budget was asked for. Choose “Edit as new”, and tick it under Settings."));
  const all = Object.entries(budget).map(([name, row]) => ({ ...row, name }));
  const rows = all.filter((row) => row.standard_uncertainty !== 0 || row.total_order > 0);
  const exact = all.filter((row) => !rows.includes(row));
  rows.sort((a, b) => b.total_order - a.total_order || b.contribution - a.contribution);
  const isZero = (row) =>
    row.sensitivity != null &&
    Math.abs(row.sensitivity) * Math.max(Math.abs(row.estimate), row.standard_uncertainty, 1) <=
      ROUNDING * Math.min(u, 1);
  const cells = (row) => [
    [
      symbol(row.name),
      h(
        "small",
        {},
        DISTRIBUTIONS[canonical(row.distribution)]?.label ?? row.distribution,
        row.dof != null && `, ν = ${Number(row.dof.toPrecision(6))}`,
      ),
    ],
    withUnit(toScale(row.estimate, row.standard_uncertainty), row.unit),
    withUnit(significant(row.standard_uncertainty), row.unit),
    isZero(row) && row.sensitivity ? "≈ 0" : significant(row.sensitivity, 4),
    isZero(row) && row.contribution ? "≈ 0" : withUnit(significant(row.contribution), row.contribution ? unit : null),
    [shareBar(row), row.group && row.total_order != null && h("small", {}, `jointly: ${row.group.join(", ")}`)],
  ];
  const heads = ["Quantity", "Estimate", "Std. uncertainty", "Sensitivity", "Contribution", "Share of the variance"];
  const hasShares = rows.some((row) => row.total_order != null);
  const error = Math.max(0, ...rows.map((row) => row.share_error));
  return card(
    title,
    hasShares && overlooked(rows, u, isZero),
    rows.length > 0 && table(title, heads, rows.map(cells), "budget figures"),
    hasShares
      ? hint(
          swatch("alone"),
          "Alone. ",
          swatch("together"),
          "In interaction with other inputs, so the shares can add up to more than 100\u00a0%. ",
          `Their numerical error is at most ${significant(100 * error, error < 0.095 ? 1 : 2)}\u00a0%. `,
          rows.some((row) => row.group) && "Correlated inputs have one joint share: count it once.",
        )
      : hint("There is no variance to share out."),
    unit &&
      hint(
        `Sensitivities are in ${unitText(unit)} per the input’s unit. Contribution = |sensitivity| × standard uncertainty.`,
      ),
    exact.length > 0 &&
      hint(
        `Without uncertainty: ${exact.map((row) => `${row.name} = ${withUnit(toScale(row.estimate), row.unit)}`).join("; ")}.`,
      ),
  );
}
