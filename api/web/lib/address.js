// The address holds the view, the state and the view's own settings, as #view/state?settings.

export function readAddress() {
  const [, path, query] = location.hash.match(/^#?([^?]*)\??(.*)$/);
  const [view, stateId] = path.split("/");
  return { view, stateId, settings: Object.fromEntries(new URLSearchParams(query)) };
}

/** Adds no step to the history. A view that has been left writes nothing. */
export function keepInAddress(element, settings) {
  if (!element.isConnected || element.hidden) return;
  const query = String(new URLSearchParams(Object.entries(settings).filter(([, value]) => value != null)));
  history.replaceState(null, "", `${location.hash.split("?")[0]}${query && `?${query}`}`);
}
