// Uploads measured history from a CSV file.

import { get, path, upload } from "../api.js";
import { Clock } from "../clock.js";
import { h } from "../dom.js";
import { figure } from "../format.js";
import { csvOptions } from "../parts/csv_options.js";
import { facts, field, form, guarded, panel, siteHeader, siteLink, table } from "../parts/layout.js";
import { attempt, notice, warningList } from "../parts/notices.js";

export async function render({ id, query, me }) {
  const [site, options] = await Promise.all([get(path`v1/sites/${id}`), csvOptions()]);
  const file = h("input", { type: "file", required: true });
  const [button, output] = [h("button.primary", "Upload"), h("div")];
  const next = siteLink(id, query.has("setup") ? "/forecast?setup" : "/forecast");

  async function store() {
    options.pointAt([]);
    try {
      return reportOf(
        await upload(path`v1/sites/${id}/measurements`, file.files[0], options.values()),
        site,
        next,
      );
    } catch (error) {
      options.pointAt(error.errors ?? []);
      throw error;
    }
  }

  const controls = form(
    () => attempt(button, output, "Reading the file…", store),
    h("div.fields", field("CSV file", file)),
    h("div.actions", guarded(me, "measure", button)),
    output,
    options.element,
  );
  const wanted = "One column of times, and these. Two weeks or more make a good forecast.";
  const content = [
    siteHeader(site, "/history", query),
    panel("What this site reads", wanted, table(["Column", "For", "Holds"], columnsOf(site))),
    panel("Upload history", "It is merged into what is stored, all or nothing.", controls),
  ];
  return { title: `History of ${id}`, content };
}

function columnsOf(site) {
  const holds = (unit, what) => {
    const measure = unit.wind_curve ? "m/s" : site.power_unit;
    const words = unit.wind_curve ? "Wind speed" : what;
    return unit.scale === 1
      ? `${words} in ${measure}`
      : `${words}, which times ${unit.scale} gives ${measure}`;
  };
  const row = (what) => (unit) => [h("code", unit.series), unit.id, holds(unit, what)];
  return [...site.loads.map(row("Load")), ...site.renewables.map(row("Available power"))];
}

function reportOf({ series, warnings, file }, site, next) {
  const clock = new Clock(site.timezone);
  const row = ([name, { count, missing, first, last }]) => [
    name,
    file.series[name].column,
    figure(count),
    figure(missing),
    clock.stamp(first),
    clock.stamp(last),
  ];
  const skipped = file.skipped.map(({ count, series: name, lines, reason }) => ({
    message: `Skipped ${figure(count)} ${name ? `values of ${name}` : "rows"}, first in line ${lines[0]}: ${reason}`,
  }));
  const remarks = [...warnings, ...skipped];
  return h(
    "div.result",
    { role: "status" },
    notice("normal", h("strong", "Stored. "), `${figure(file.rows_read)} rows were read.`),
    remarks.length > 0 && notice("caution", warningList(remarks)),
    table(
      ["Series", "From the column", ">Samples", ">Missing", "First", "Last"],
      Object.entries(series).map(row),
    ),
    facts([
      [
        "Times read as",
        file.timezone ? `${file.time_format}, on the clock of ${file.timezone}` : file.time_format,
      ],
      file.ignored_columns.length > 0 && ["Columns ignored", file.ignored_columns.join(", ")],
    ]),
    h("div.actions", h("a.button.primary", { href: next }, "See the forecast")),
  );
}
