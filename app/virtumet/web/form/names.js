// Finds the names in equations, by the rules of the service's tokenizer. Whether they parse is for the service to say.

const NUMBER = String.raw`(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+−]?[0-9]+)?`;
// Unicode allows the two middle dots inside identifiers, but in a formula they multiply.
const NAME = String.raw`[\p{XID_Start}_](?:(?![\u00b7\u0387])[\p{XID_Continue}₀-₉])*`;
const TOKEN = new RegExp(String.raw`${NUMBER}|(${NAME})(\s*(?:\(|=(?!=)))?`, "gu");

export const CONSTANTS = ["pi", "π"];

export const isName = (text) => new RegExp(`^${NAME}$`, "u").test(text);

/** `defined` are the lines' left sides, and `free` the other names in the order of their first use. */
export function namesIn(equations) {
  const defined = new Set();
  const used = new Set();
  for (const line of equations.split("\n")) {
    for (const { 1: name, 2: after = "", index } of line.matchAll(TOKEN)) {
      if (!name || after.endsWith("(")) continue;
      const startsLine = !line.slice(0, index).trim();
      if (!startsLine) used.add(name);
      else if (after) defined.add(name);
    }
  }
  return { defined: [...defined], free: [...used].filter((name) => !defined.has(name)) };
}

export const splitNames = (text) => text.split(/[\s,;]+/).filter(Boolean);
