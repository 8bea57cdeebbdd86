// Objects that are keyed by users' names have no prototype, so `constructor` and `__proto__` are names like any other.

export const dictionary = (entries = []) => Object.setPrototypeOf(Object.fromEntries(entries), null);

export function parseJson(text) {
  return JSON.parse(text, (_, value, context) => {
    // A lab's metadata can hold integers that a double would round.
    if (typeof value === "number" && !Number.isSafeInteger(value) && /^-?\d+$/.test(context?.source)) {
      return JSON.rawJSON(context.source);
    }
    return value && typeof value === "object" && !Array.isArray(value) ? Object.setPrototypeOf(value, null) : value;
  });
}

export const pointer = (...parts) =>
  parts.map((part) => `/${String(part).replaceAll("~", "~0").replaceAll("/", "~1")}`).join("");
