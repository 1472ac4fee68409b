// A site document as a form, or whole as JSON. The service checks it as it is typed.

import { Refusal, send } from "../api.js";
import { fill, h } from "../dom.js";
import { panel } from "./layout.js";
import { refusalNotice, warningNotices } from "./notices.js";
import { showDefaults, withSizes } from "./site_fields.js";
import { sitePanels } from "./site_panels.js";

const CHECK_AFTER_MS = 400;
const TRIAL_SIZES = [1e5, 3e5];
const OPTIONAL_PARTS = ["fuel", "location", "reserve"];

/** The editor. Its `confirmed()` gives the edited site, or null if the service's warnings are new. */
export function siteEditor(original) {
  let site = structuredClone(original);
  let json = null;
  let checks = 0;
  let timer, questioned;
  const [element, complaint, doubts] = [
    h("div", { oninput: checkSoon, onchange: checkSoon }),
    h("div"),
    h("div", { role: "status" }),
  ];

  function current() {
    try {
      const parsed = json ? JSON.parse(json.value) : structuredClone(site);
      if (parsed?.constructor === Object) {
        for (const part of OPTIONAL_PARTS)
          if (Object.keys(parsed[part] ?? [0]).length === 0) delete parsed[part];
        return parsed;
      }
    } catch (error) {
      throw new Refusal(422, `This is not valid JSON: ${error.message}`);
    }
    throw new Refusal(422, "A site is one JSON object, in curly brackets.");
  }

  async function check() {
    const [turn, asked] = [++checks, current()];
    const ask = (document) => send("POST", "v1/site-checks", document);
    const checked = await ask(asked);
    const tried = checked.site
      ? [checked]
      : await Promise.all(TRIAL_SIZES.map((size) => ask(withSizes(asked, size))));
    if (turn !== checks) return checked;
    if (tried.every((each) => each.site))
      showDefaults(
        element,
        tried.map((each) => each.site),
      );
    fill(doubts, warningNotices(checked.warnings));
    return checked;
  }

  function checkSoon() {
    clearTimeout(timer);
    // Errors are ignored here, since saving reports them.
    timer = setTimeout(() => element.isConnected && check().catch(() => {}), CHECK_AFTER_MS);
  }

  async function confirmed() {
    const doubted = JSON.stringify((await check()).warnings);
    const isNew = doubted !== "[]" && doubted !== questioned;
    questioned = doubted;
    return isNew ? null : current();
  }

  function toggle() {
    try {
      site = current();
      const attributes = { rows: 28, spellcheck: "false", "aria-label": "Site as JSON" };
      show(json ? null : h("textarea", attributes, JSON.stringify(site, null, 2)));
    } catch (error) {
      const unfit = new Error("The form cannot show this. Each list must hold objects.");
      fill(complaint, refusalNotice(error instanceof Refusal ? error : unfit));
    }
  }

  function show(textarea = null) {
    const content = textarea
      ? panel("Site as JSON", "Every field is described under API.", textarea)
      : sitePanels(site, (isNewShape) => (isNewShape ? show() : checkSoon()));
    const hint = !textarea && h("small", "The solver's settings and ARIMA orders are there.");
    json = textarea;
    const switching = h(
      "button",
      { type: "button", onclick: toggle },
      json ? "Edit as a form" : "Edit as JSON",
    );
    fill(complaint);
    fill(element, content, h("div.actions", switching, hint), complaint, doubts);
    checkSoon();
  }

  show();
  return { element, confirmed };
}
