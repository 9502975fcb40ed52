// Sorts a study's periods into days and times of day. Their ids are text, so a day is told by its spelling,
// and it does not matter whether the day or the month comes first.

const DATE = String.raw`(\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.]\d\d?[-/.]\d\d(?:\d\d)?|\d\d?[- ][a-z]{3,9}[- ]\d\d(?:\d\d)?|\d{4} \d\d? \d\d?|\d{8})`;
const CLOCK = new RegExp(String.raw`^(.*?)[\sT_,]*(?<![\d:])(\d\d?):(\d\d)(?::\d\d(?:[.,]\d+)?)?\s*([ap]m)?\s*(?:Z|UTC|[+-]\d\d(?::?\d\d)?)?$`, "i");
const NUMBERED = new RegExp(String.raw`^${DATE}(?:[\sT_/-]+(?:period|hour|he|[ph])?\s*(\d{1,3}))?$`, "i");
const HOURS = 24;

const clock = (minutes) => [Math.floor(minutes / 60), minutes % 60].map((part) => String(part).padStart(2, "0")).join(":");

function byClock(id) {
  const [found, day, hour, minute, half] = id.match(CLOCK) ?? [];
  // Spreadsheets write midnight as the date alone.
  if (!found) return new RegExp(`^${DATE}$`, "i").test(id) && { day: id, slot: 0 };
  const hours = half ? (hour % 12) + (half.toLowerCase() === "pm" ? 12 : 0) : Number(hour);
  return { day, slot: 60 * hours + Number(minute) };
}

function byNumber(id) {
  const [, day, number] = id.match(NUMBERED) ?? [];
  return number != null && { day, slot: Number(number) };
}

const byOrder = (_, position) => ({ day: `Day ${Math.floor(position / HOURS) + 1}`, slot: (position % HOURS) + 1 });

const READINGS = [
  { read: byClock, title: "Time of day", label: clock },
  { read: byNumber, title: "Period of the day", label: String },
  { read: byOrder, title: `Periods in order, ${HOURS} to a day`, label: String },
];

/** `periods` are {id, position}, in order. `cells` gives each one's [day, slot] as positions in `days` and `slots`. */
export function calendarOf(periods) {
  for (const { read, title, label } of READINGS) {
    const found = periods.map(({ id, position }) => read(id.trim(), position));
    if (!found.every(Boolean)) continue;
    const positions = (values) => new Map([...new Set(values)].map((value, k) => [value, k]));
    const days = positions(found.map(({ day }) => day));
    const slots = positions(found.map(({ slot }) => slot).sort((one, other) => one - other));
    const cells = found.map(({ day, slot }) => [days.get(day), slots.get(slot)]);
    return { title, days: [...days.keys()], slots: [...slots.keys()].map(label), cells };
  }
}
