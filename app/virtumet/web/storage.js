// What survives a reload, and goes when the tab closes. Storage can be full or forbidden: the page works without it.

export function recall(name) {
  try {
    return sessionStorage.getItem(`virtumet.${name}`);
  } catch {
    return null;
  }
}

/** Null forgets. */
export function remember(name, text) {
  try {
    // Removed first, so that a failure leaves nothing rather than something stale.
    sessionStorage.removeItem(`virtumet.${name}`);
    if (text !== null) sessionStorage.setItem(`virtumet.${name}`, text);
  } catch {
    // Only a reload would notice.
  }
}
