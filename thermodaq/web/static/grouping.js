// Sort points into isotherms, isobars or the like, although no two readings are quite equal.

import { isText, symbol, typeset } from "./format.js";

const MOST_GROUPS = 14;
const ISOTHERM = 0.2; // kelvin

function byText(points) {
  const names = [...new Set(points.map(({ by }) => by.text))];
  return names.map((label) => ({ label, points: points.filter(({ by }) => by.text === label) }));
}

function byNumber(points, unit) {
  const sorted = points.toSorted((a, b) => a.by.value - b.by.value);
  const range = sorted.at(-1).by.value - sorted[0].by.value;
  const width = ({ value, u }) =>
    Math.max(["degC", "K"].includes(unit) ? ISOTHERM : Math.max(0.005 * Math.abs(value), 0.002 * range), 3 * u);
  const groups = [];
  for (const point of sorted) {
    const first = groups.at(-1)?.[0].by;
    if (first && point.by.value - first.value <= 2 * width(first)) groups.at(-1).push(point);
    else groups.push([point]);
  }
  return groups.map((points) => {
    const mean = points.reduce((sum, { by }) => sum + by.value, 0) / points.length;
    const places = Math.min(Math.max(-Math.floor(Math.log10(width(points[0].by) || 1)), 0), 20);
    return { label: `${typeset(String(Number(mean.toFixed(places))))} ${symbol(unit)}`.trim(), points };
  });
}

/** `[{label, points}]`, from points that each have a reading `by`, or none. */
export function group(points) {
  if (!points[0]?.by) return [{ label: "", points }];
  const { unit } = points[0].by;
  const [known, unknown] = [true, false].map((wanted) => points.filter(({ by }) => (by.value !== null) === wanted));
  const groups = isText(unit) || !known.length ? byText(known) : byNumber(known, unit);
  if (groups.length > MOST_GROUPS) return [{ label: `Not grouped: there are ${groups.length} different values`, points }];
  return unknown.length ? [...groups, { label: "unknown", points: unknown }] : groups;
}
