// Everything that commands the pack.

import { Refused, post } from "./api.js";
import { MANY } from "./cells.js";
import { $, element, rebuild, setText } from "./dom.js";

const ENDINGS = {
  mock: "The mock ends when the dashboard does.",
  held: "A pack started here stops when the dashboard ends.",
  free: "The pack runs on if this page or the dashboard closes.",
};

export class Controls {
  #state = null;
  #chosen = null;
  #busy = 0;
  #target = "";

  constructor(refresh) {
    this.refresh = refresh;
    $("start").onclick = () => this.#send("start", { charge: $("charge").checked && !$("charge-part").hidden });
    $("stop").onclick = () => this.#send("stop");
    $("clear").onclick = () => this.#send("clear");
    $("mend").onclick = () => this.#send("mend", { cell: null });
    $("refusal").lastChild.onclick = () => ($("refusal").hidden = true);
    $("defect").onchange = () => this.#namePlant();
    $("target-form").onsubmit = (event) => {
      event.preventDefault();
      const low = $("min-v").valueAsNumber;
      const single = $("max-part").hidden || !$("max-v").value;
      this.#send("target", { min_v: low, max_v: single ? low : $("max-v").valueAsNumber });
    };
    $("inject").onsubmit = (event) => {
      event.preventDefault();
      const [where, defect] = $("defect").value.split(" ");
      this.#send("inject", { defect, cell: where === "cell" ? (this.#chosen ?? 1) : 0 });
    };
  }

  toggle(cell) {
    if (this.#state.source.planted.some(([, at]) => at === cell)) this.#send("mend", { cell });
    else this.#send("inject", { defect: "hot_cell", cell });
  }

  /** Stop is never disabled: it is worth trying even when the link looks dead. */
  draw(state, chosen, live) {
    [this.#state, this.#chosen] = [state, chosen];
    const { source, pack } = state;
    const mock = Object.keys(source.defects ?? {}).length > 0;
    for (const node of document.querySelectorAll(".commands")) node.hidden = source.kind === "log";
    const ready = live && !this.#busy;
    $("start").disabled = !ready || pack.state !== "stopped";
    $("clear").disabled = !ready || !["stopped", "fault"].includes(pack.state);
    $("set").disabled = $("plant").disabled = !ready;
    $("charge-part").hidden = source.kind === "mock" || pack.mode !== "dc";
    setText($("ending"), ENDINGS[source.kind === "mock" ? "mock" : source.hold ? "held" : "free"]);
    const quick = mock && pack.cells.length <= MANY;
    const hint = "Break overheats a cell: watch the others take over. ";
    setText($("cells-hint"), `${quick ? hint : ""}Choose a cell to see it in full.`);
    setText($("inject").firstElementChild, quick ? "More ways to break it" : "Break it");
    const target = `${pack.min_v} ${pack.max_v}`;
    if (target !== this.#target && !$("target-form").contains(document.activeElement)) {
      [$("min-v").value, $("max-v").value, this.#target] = [pack.min_v, pack.max_v, target];
      $("max-part").hidden = pack.min_v === pack.max_v;
    }
    $("inject").hidden = !mock;
    if (!mock) return;
    rebuild($("defect"), source.defects, () => [
      options("The chosen cell", "cell", source.defects, (where) => where !== "pack"),
      options("The whole pack", "pack", source.defects, (where) => where === "pack"),
    ]);
    setText($("mend"), source.planted.length ? `Mend all (${source.planted.length})` : "Mend all");
    this.#namePlant();
  }

  #namePlant() {
    const whole = $("defect").value.startsWith("pack");
    setText($("plant"), whole ? "Apply to the pack" : `Apply to cell ${this.#chosen ?? 1}`);
  }

  async #send(name, body) {
    $("refusal").hidden = true;
    this.#busy++;
    try {
      await post(name, body);
    } catch (error) {
      const silent = "The dashboard did not answer, so this may not have happened. Check the pack.";
      $("refusal").firstChild.textContent = error instanceof Refused ? error.message : silent;
      $("refusal").hidden = false;
    }
    this.#busy--;
    this.refresh();
  }
}

function options(label, kind, defects, wanted) {
  const group = Object.assign(element("optgroup"), { label });
  for (const [name, [where, text]] of Object.entries(defects)) {
    if (wanted(where)) group.append(new Option(text.replace(/\.$/, ""), `${kind} ${name}`));
  }
  return group;
}
