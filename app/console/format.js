// Formats numbers, with their units, for display.

const MINUTE = 60_000;
export const NONE = "–";

export function figure(value, digits = 3) {
  if (value === null || value === undefined) return NONE;
  const precision =
    Math.abs(value) >= 10 ** digits ? { maximumFractionDigits: 0 } : { maximumSignificantDigits: digits };
  // The solver's noise would otherwise be shown to three digits.
  return (Math.abs(value) < 1e-9 ? 0 : value).toLocaleString("en-GB", precision).replace("-", "−");
}

export function quantity(value, unit, digits) {
  return value === null || value === undefined ? NONE : `${figure(value, digits)}\u00a0${unit}`;
}

/** A cost. From 1 up it always has two decimals, so that a column of costs lines up. */
export function money(value) {
  if (value === null) return NONE;
  const decimals = { minimumFractionDigits: 2, maximumFractionDigits: 2 };
  return value >= 1 ? value.toLocaleString("en-GB", decimals) : figure(value);
}

export const percent = (share, digits) => quantity(share === null ? null : 100 * share, "%", digits);
export const gap = (share) => (share > 0 && share < 1e-5 ? "below 0.001\u00a0%" : percent(share, 2));
export const energyUnit = (powerUnit) => (powerUnit === "pu" ? "pu·h" : `${powerUnit}h`);
export const signed = (value, digits) => (value >= 1e-9 ? "+" : "") + figure(value, digits);
export const sum = (values) => values.reduce((total, value) => total + value, 0);

export function duration(milliseconds) {
  const minutes = Math.floor(Math.max(milliseconds, 0) / MINUTE);
  if (minutes < 1) return `${Math.round(Math.max(milliseconds, 0) / 1000)}\u00a0s`;
  if (minutes < 60) return `${minutes}\u00a0min`;
  if (minutes < 48 * 60) return `${Math.floor(minutes / 60)}\u00a0h ${minutes % 60}\u00a0min`;
  return `${Math.floor(minutes / (24 * 60))}\u00a0days`;
}
