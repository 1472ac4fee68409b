// Charts of the generator runs and the charge that a decision's schedule expects, with orders shaded.

import { percent } from "../format.js";
import { BLUE, CAUTION, chart, frame, legend, line, MUTED, stairs, stepAt, tooltip } from "./chart.js";

const COLORS = [CAUTION, BLUE, "#2f6b4f", "#7b4b94", MUTED];
const SHARES = { min: 0, max: 100, interval: 25 };
const ORDER = "Order";

function shaded(orders, { start, end }) {
  const edge = (time) => ({ xAxis: Math.min(Math.max(Date.parse(time), start), end) });
  const markArea = {
    silent: true,
    itemStyle: { color: "#566573", opacity: 0.16 },
    data: orders.map((order) => [edge(order.from), edge(order.until)]),
  };
  return orders.length ? [line(ORDER, [], "#ccd2d7", {}, { markArea })] : [];
}

function plot(label, span, series, names, describe) {
  const entries = [...names, ...(series.some(({ name }) => name === ORDER) ? [[ORDER, "rect"]] : [])];
  return chart(label, 180, (width) => ({
    ...frame(span, width, "%", SHARES),
    legend: legend(entries),
    tooltip: tooltip("axis", describe),
    series,
  }));
}

export function generatorsAheadChart(span, steps, { generators }, orders) {
  const ids = Object.keys(generators);
  const chance = (id, step) => generators[id].probability_on[step.index];
  const series = ids.map((id, position) =>
    line(
      id,
      stairs(steps, (step) => 100 * chance(id, step)),
      COLORS[position % COLORS.length],
      {},
      { areaStyle: { opacity: 0.2 } },
    ),
  );
  const describe = ([point]) => {
    const step = stepAt(steps, point.axisValue);
    return step && [span.clock.stamp(step.start), ...ids.map((id) => [id, percent(chance(id, step), 2)])];
  };
  const own = orders.filter((order) => ids.includes(order.unit) || order.kind === "extra_load");
  return plot("The chance that each generator runs", span, [...series, ...shaded(own, span)], ids, describe);
}

/** The charges at which the next generator starts and the running ones stop. They hold for one step. */
export function levels({ thresholds, setpoints }, span) {
  const lines = thresholds?.switching ?? [];
  const running = Object.keys(setpoints).filter((id) => setpoints[id].on);
  const from = (set) =>
    lines.filter((own) => own.running.length === set.length && set.every((id) => own.running.includes(id)));
  // A start that waits is the backup, for when the first generator fails to come.
  const start = from(running).find((own) => own.soc_below > 0 && !own.for_minutes);
  const stop = from(running.length ? running : (start?.run ?? [])).find((own) => own.soc_above > 0);
  const level = (name, soc, color) =>
    line(
      `${name} at ${percent(Math.round(100 * soc) / 100)} now`,
      [span.start, span.start + (span.end - span.start) / 6].map((moment) => [moment, 100 * soc]),
      color,
      { width: 2 },
      { z: 6 },
    );
  return [
    start && level("Start", start.soc_below, CAUTION),
    stop && level("Stop", stop.soc_above, COLORS[2]),
  ].filter(Boolean);
}

export function chargeAheadChart(span, steps, decision, { id, capacity, band_min }, orders) {
  const { storages } = decision.schedule;
  const switching = levels(decision, span);
  const { p05, p50, p95 } = storages[id];
  const points = (read) => steps.map((step) => [step.end, (100 * read(step.index)) / capacity]);
  const floor = [span.start, span.end].map((moment) => [moment, (100 * band_min) / capacity]);
  const series = [
    line(
      "Range",
      points((at) => p05[at]),
      "#cfe0ee",
      { width: 0 },
      { stack: "range" },
    ),
    line(
      "Range",
      points((at) => p95[at] - p05[at]),
      "#cfe0ee",
      { width: 0 },
      { stack: "range", areaStyle: { opacity: 1 } },
    ),
    line(
      "Likely",
      points((at) => p50[at]),
      BLUE,
      { width: 2 },
      { z: 5 },
    ),
    line("Floor", floor, MUTED, { width: 1, type: "dashed" }, { z: 5 }),
    ...switching,
    ...shaded(
      orders.filter((order) => order.unit === id),
      span,
    ),
  ];
  const describe = ([point]) => {
    const step = stepAt(steps, point.axisValue - 1);
    const share = (energies) => percent(energies[step.index] / capacity, 2);
    return (
      step && [
        span.clock.stamp(step.end),
        ["Likely", share(p50)],
        ["9 days in 10", `${share(p05)} to ${share(p95)}`],
      ]
    );
  };
  const names = ["Likely", ["Range", "rect"], "Floor", ...switching.map(({ name }) => name)];
  return plot(`The expected charge of ${id}`, span, series, names, describe);
}
