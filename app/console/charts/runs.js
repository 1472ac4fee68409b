// When each generator was told to run, with marks on emergencies and fallbacks.

import { STATUSES } from "../parts/notices.js";
import { ALARM, CAUTION, INK, chart, frame, legend, line, stairs, stepAt, tooltip } from "./chart.js";

const ROW_PX = 28;
const MARKS = { emergency: ["triangle", ALARM], fallback: ["diamond", CAUTION] };

export function runsChart(span, steps, generators, onPick) {
  const bar = { width: 14, cap: "butt" };
  const bars = generators.map((id, row) =>
    line(
      "Running",
      stairs(steps, (step) => (step.on[id] ? row + 1 : null)),
      "#7d7065",
      bar,
    ),
  );
  const marks = Object.entries(MARKS).map(([status, [symbol, color]]) => ({
    type: "scatter",
    name: STATUSES[status].word,
    data: steps.filter((step) => step.status === status).map((step) => [(step.start + step.end) / 2, 0]),
    symbol,
    symbolSize: 13,
    itemStyle: { color, opacity: 1 },
  }));
  const everyStep = line(
    "",
    stairs(steps, () => 0),
    INK,
    { width: 0 },
  );
  const rows = {
    type: "category",
    data: ["Alarms", ...generators].map((value) => ({ value })),
    inverse: true,
    axisLine: { show: false },
    axisTick: { show: false },
    axisLabel: { color: INK, width: span.left - 10, overflow: "truncate", interval: 0 },
  };
  const describe = ([point]) => {
    const step = stepAt(steps, point.axisValue);
    const switches = Object.entries(step?.on ?? {}).map(([id, on]) => [id, on ? "on" : "off"]);
    return step && [span.clock.stamp(step.start), ["Status", STATUSES[step.status].word], ...switches];
  };
  const options = (width) => ({
    ...frame(span, width, "", rows),
    legend: legend([
      ["Running", "rect"],
      ["Emergency", "triangle"],
      ["Fallback", "diamond"],
    ]),
    tooltip: { ...tooltip("axis", describe), axisPointer: { axis: "x" } },
    series: [everyStep, ...bars, ...marks],
  });
  return chart(
    "Generator run times, emergencies and fallbacks",
    56 + ROW_PX * (generators.length + 1),
    options,
    onPick,
  );
}
