// Round values along an axis, each as {value, label}.

import { DAY, HOUR, MINUTE, degrees, figure } from "./values.js";

const MONTH = 30.44 * DAY;
const CLOCK_STEPS = [
  ...[1, 2, 5, 10, 20, 50, 100, 200, 500],
  ...[1000, MINUTE].flatMap((unit) => [1, 2, 5, 15, 30].map((count) => count * unit)),
  ...[1, 3, 6, 12].map((count) => count * HOUR),
  ...[1, 2, 4, 7, 14].map((count) => count * DAY),
];

/** The least of 1, 2 or 5 times a power of ten that is at least `least`. */
export function roundStep(least) {
  const power = 10 ** Math.floor(Math.log10(least));
  return power * [1, 2, 5, 10].find((factor) => factor * power >= least);
}

function multiples(step, [low, high]) {
  const first = Math.ceil(low / step);
  const count = Math.min(100, Math.floor(high / step) - first + 1);
  return Array.from({ length: count }, (_, i) => Number(((first + i) * step).toPrecision(15)));
}

export const numberTicks = (range, count) =>
  multiples(roundStep((range[1] - range[0]) / count), range).map((value) => ({
    value,
    label: figure(value, 15),
  }));

/** `axis` is 0 for longitudes and 1 for latitudes. */
export function degreeTicks(range, count, axis) {
  const least = (range[1] - range[0]) / count;
  const step = least > 10 ? ([15, 30, 60, 90].find((size) => size >= least) ?? 180) : roundStep(least);
  return multiples(step, range).map((value) => ({ value, label: degrees(value, axis) }));
}

const dated = (value, parts) => new Date(value).toLocaleDateString("en-GB", { timeZone: "UTC", ...parts });

function monthTicks([low, high], count) {
  const least = (high - low) / count / MONTH;
  const step = [1, 2, 3, 6, 12].find((months) => months >= least) ?? 12 * roundStep(least / 12);
  const monthOf = (time) => 12 * new Date(time).getUTCFullYear() + new Date(time).getUTCMonth();
  return multiples(step, [monthOf(low), monthOf(high)])
    .map((month) => new Date(0).setUTCFullYear(Math.floor(month / 12), month % 12))
    .filter((value) => value >= low)
    .map((value) => ({
      value,
      label: dated(value, { year: "numeric", month: step < 12 ? "short" : undefined }),
    }));
}

/** The first tick also says what the others leave out: the year, or the day. */
function timeTicks(range, count) {
  const step = CLOCK_STEPS.find((size) => size >= (range[1] - range[0]) / count);
  if (!step) return monthTicks(range, count);
  return multiples(step, range).map((value, i) => {
    const day = dated(value, { day: "numeric", month: "short", year: i ? undefined : "numeric" });
    const clock = new Date(value).toISOString().slice(11, step < 1000 ? 23 : step < MINUTE ? 19 : 16);
    return { value, label: value % DAY === 0 ? day : i ? clock : `${day} ${clock}` };
  });
}

export const inputTicks = (input, range, count) =>
  (input.kind === "time" ? timeTicks : numberTicks)(range, count);
