// Play, pause and a time slider over evenly spaced samples.

import { button, choice, h } from "../lib/dom.js";
import { fixed } from "../lib/format.js";

const SPEEDS = [[0.1, "0.1×"], [0.25, "0.25×"], [0.5, "0.5×"], [1, "Real time"], [4, "4×"]];

export class Player {
  sample = 0;
  #time = [0];
  #frame = null;
  #isFresh = true;

  /** `onsample` is called for every frame, and `onrest` when the user leaves it at one. */
  constructor(onsample, onrest) {
    Object.assign(this, { onsample, onrest });
    this.toggle = button("Play", () => (this.#frame ? this.#rest() : this.#play()), "primary.play");
    const oninput = () => {
      this.pause();
      this.#isFresh = false;
      this.#show(this.slider.valueAsNumber);
    };
    this.slider = h("input", { type: "range", min: 0, "aria-label": "Time", oninput, onchange: onrest });
    this.clock = h("span.clock");
    this.speed = choice(SPEEDS);
    Object.assign(this.speed, { value: 0.5, ariaLabel: "Speed" });
    this.element = h("div.player", {}, this.toggle, this.slider, this.clock, this.speed);
  }

  get seconds() {
    return this.#time[this.sample];
  }

  /** Rests at `seconds`. The first play starts from the beginning all the same. */
  load(time, seconds) {
    this.pause();
    [this.#time, this.#isFresh, this.slider.max] = [time, true, time.length - 1];
    this.#show(this.#sampleAt(seconds));
  }

  pause() {
    cancelAnimationFrame(this.#frame);
    [this.#frame, this.toggle.textContent] = [null, "Play"];
  }

  #rest() {
    this.pause();
    this.onrest();
  }

  #play() {
    const end = this.#time.at(-1);
    let [seconds, last] = [this.#isFresh || this.seconds === end ? 0 : this.seconds, null];
    const advance = (now) => {
      seconds += (this.speed.value * (now - (last ?? now))) / 1000;
      last = now;
      this.#show(this.#sampleAt(seconds));
      if (seconds >= end || !this.element.offsetParent) this.#rest();
      else this.#frame = requestAnimationFrame(advance);
    };
    [this.#isFresh, this.toggle.textContent, this.#frame] = [false, "Pause", requestAnimationFrame(advance)];
  }

  #sampleAt(seconds) {
    const last = this.#time.length - 1;
    return Math.min(Math.max(Math.round((seconds / this.#time[last]) * last) || 0, 0), last);
  }

  #show(sample) {
    this.slider.value = this.sample = sample;
    this.slider.ariaValueText = this.clock.textContent = `${fixed(this.seconds, 2)} s`;
    this.onsample();
  }
}
