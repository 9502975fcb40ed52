// How long a response is followed, and the window of its RoCoF.

import { choice, field } from "../lib/dom.js";

const WINDOWS_S = [0.1, 0.25, 0.5, 1, 2];
const DURATIONS_S = [5, 15, 30, 60, 120];

export function windowFields(onchange) {
  const [window, duration] = [WINDOWS_S, DURATIONS_S].map((all) => choice(all.map((each) => [each, `${each} s`]), onchange));
  const fromLink = (link) => {
    window.value = WINDOWS_S.includes(Number(link.window)) ? Number(link.window) : 0.5;
    duration.value = DURATIONS_S.includes(Number(link.duration)) ? Number(link.duration) : 15;
  };
  fromLink({});
  return {
    elements: [field("RoCoF window", window), field("Duration", duration)],
    get: () => ({ rocof_window_s: Number(window.value), duration_s: Number(duration.value) }),
    toLink: () => ({ window: window.value, duration: duration.value }),
    fromLink,
  };
}
