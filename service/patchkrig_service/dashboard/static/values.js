// Values of inputs as text and back. A time is epoch milliseconds, and is shown in UTC.

export const MINUTE = 60_000;
export const HOUR = 60 * MINUTE;
export const DAY = 24 * HOUR;
export const KM_PER_DEGREE = 111.195;
const TIMES = [Date.parse("0001-01-02"), Date.parse("9999-12-30")];

export function figure(value, digits = 3) {
  const size = Math.abs(value);
  const extreme = size >= 1e9 || (size > 0 && size < 1e-5);
  const whole = !extreme && size >= 1 ? Math.floor(Math.log10(size)) + 1 : 1;
  return (value + 0)
    .toLocaleString("en", {
      maximumSignificantDigits: Math.min(15, Math.max(digits, whole)),
      notation: extreme ? "scientific" : "standard",
    })
    .replace("-", "−");
}

/** A value with as many digits as tell it from one that is `width` away. */
export function resolved(value, width) {
  const decimals = Math.max(0, -Math.floor(Math.log10(Math.abs(width) / 30)));
  if (decimals > 7 || Math.abs(value) >= 1e9) return figure(value, 4);
  const format = {
    minimumFractionDigits: decimals,
    maximumFractionDigits: decimals,
    signDisplay: "negative",
  };
  return value.toLocaleString("en", format).replace("-", "−");
}

export const percent = (share, digits = 2) => `${figure(100 * share, digits)}%`;

/** A probability in words, which never claims certainty. */
export const chance = (p) => (p < 0.005 ? "under 1%" : p > 0.995 ? "over 99%" : `${Math.round(100 * p)}%`);

/** The value nearest to `value` that the input can take. */
export function clamp(input, value) {
  const [low, high] = { latitude: [-90, 90], time: TIMES }[input.kind] ?? [-1e99, 1e99];
  return Math.min(high, Math.max(low, value));
}

/** A value rounded to the power of ten next below `fine`. */
function rounded(value, fine) {
  const step = 10 ** Math.floor(Math.log10(fine));
  return Number((Math.round(value / step) * step).toPrecision(15));
}

/** A value rounded to about a thousandth of a range, which keeps addresses short. */
export function tidy(input, value, [low, high]) {
  const fine = Math.abs(high - low) / 1000;
  if (!fine) return value;
  if (input.kind !== "time") return clamp(input, rounded(value, fine));
  const step = [DAY, HOUR, MINUTE, 1000].find((unit) => unit <= 4 * fine) ?? 1;
  return clamp(input, Math.round(value / step) * step);
}

/** A value as the API reads it. */
export function write(input, value) {
  if (input.kind !== "time") return String(value);
  return new Date(value).toISOString().replace(".000Z", "Z").replace("T00:00:00Z", "");
}

/** A value as a person reads it. */
export function spell(input, value) {
  if (input.kind !== "time") return String(Number(value.toPrecision(8)));
  return write(input, value)
    .replace("T", " ")
    .replace(/(:00)?Z$/, "");
}

/** An input and its value, in words. A time speaks for itself. */
export function assignment(input, value) {
  if (input.kind === "time") return spell(input, value);
  return `${input.name} = ${input.kind === "label" ? value : figure(value, 10)}`;
}

/** The longitude of the same meridian that is nearest to `target`. */
export const nearestTurn = (lon, target) => lon + 360 * Math.round((target - lon) / 360);

/** A longitude or a latitude with its hemisphere. `axis` is 0 for a longitude. */
export function degrees(value, axis) {
  const turned = axis === 0 ? nearestTurn(value, 0) : value;
  const size = Number(Math.abs(turned).toFixed(8));
  return `${size}°${size % 180 ? ["EW", "NS"][axis][Number(turned < 0)] : ""}`;
}

/** A number that was typed or found in an address; NaN if it is none. */
export const readNumber = (text) => (text?.trim() ? Number(text.replace("−", "-")) : NaN);

/** A value from the API, an address or a text box; NaN if it is none. */
export function read(input, value) {
  const text = String(value).trim();
  if (input.kind !== "time" || !/^\d{4}-\d\d/.test(text)) return readNumber(text);
  const iso = text.replace(/[ _]/, "T").replace(/T\d\d$/, "$&:00");
  return Date.parse(/T[\d:.]+$/.test(iso) ? `${iso}Z` : iso);
}
