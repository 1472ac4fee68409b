// A site's log of alarms.

import { get, path } from "../api.js";
import { fill, h } from "../dom.js";
import { alarmRows, keepOwnName, ownName } from "../parts/alarm_list.js";
import { field, panel, siteHeader } from "../parts/layout.js";
import { empty, mostSevereFirst, notice } from "../parts/notices.js";

const [PAGE, MOST] = [50, 1000];

export async function render({ id, query, me }) {
  const site = await get(path`v1/sites/${id}`);
  const [advice, standing, earlier] = [h("div"), h("div"), h("div")];
  let limit = PAGE;

  async function refresh() {
    const [open, log] = await Promise.all([
      get(path`v1/sites/${id}/alarms`, { standing: true }),
      get(path`v1/sites/${id}/alarms`, { limit }),
    ]);
    const rows = (alarms, none) => (alarms.length ? alarmRows(alarms, site, me, refresh) : empty(none));
    const more = h("button", { onclick: () => ((limit += PAGE), refresh()) }, "Show earlier");
    fill(
      advice,
      !log.destinations &&
        notice("info", "Nobody is told of alarms. Set ISLANDMPC_NOTIFY_URLS on the server."),
    );
    fill(standing, rows(mostSevereFirst(open.items), "No alarm stands."));
    fill(
      earlier,
      rows(
        log.items.filter((alarm) => alarm.cleared_at),
        "None so far.",
      ),
      log.next_cursor && limit < MOST && more,
    );
  }

  await refresh();
  const name = h("input", {
    value: ownName(),
    maxlength: 100,
    oninput: ({ target }) => keepOwnName(target.value),
  });
  const content = [
    siteHeader(site, "/alarms", query),
    advice,
    panel(
      "Standing",
      "Each as it was worded when it rose. Now and next shows the present state.",
      h("div.fields", field("Your name", name, "It is logged with what you acknowledge.")),
      standing,
    ),
    panel("Cleared", null, earlier),
  ];
  return { title: `Alarms of ${id}`, content, refresh };
}
