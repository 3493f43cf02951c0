// The form in which a dispatcher previews, enters, changes or ends a restriction.

import { byId, html, nothing, onCommands, update } from "./dom.js";
import { _, fill } from "./language.js";
import { previewBody } from "./preview.js";
import { neighbours, sections, stationName, stations } from "./railway.js";
import { HOUR_S, fieldTime, isClosure, placeText, seconds } from "./words.js";

const LIMITS = ["speed_kmh", "capacity", "tracks", "headway_min"];
const TIMES = ["start", "until"];

function stationLabel({ id, name }) {
  return name === id ? id : `${name} (${id})`;
}

function stationCalled(text) {
  const is = (word) => word.toLowerCase() === text.trim().toLowerCase();
  const all = [...stations.values()];
  const named = all.filter(({ name }) => is(name));
  return all.find((s) => is(stationLabel(s)) || is(s.id)) ?? (named.length === 1 && named[0]);
}

function placeOption(place) {
  let text = placeText(place);
  if (place.station) text = fill(_("Station {name}"), { name: text });
  if (place.link) text = fill(_("Link {name}"), { name: text });
  return html("option", { value: JSON.stringify(place) }, text);
}

/** Its links, the station itself, and the sections through it. */
function placesAt(station) {
  const through = [...sections.values()].filter((section) => section.stations.includes(station));
  return [
    ...neighbours(station).map((next) => ({ link: [station, next] })),
    { station },
    ...through.map(({ id }) => ({ section: id })),
  ];
}

export class RestrictionEditor {
  #form = byId("editor");
  #fields = this.#form.elements;
  #old = null; // the restriction that is being changed
  #id = undefined;
  #edits = 0;

  /** `preview` and `enter` take an event, and `enter` says whether it was recorded. */
  constructor(panels, { preview, enter }) {
    Object.assign(this, { panels, preview, enter });
    this.#fields.near.addEventListener("input", () => this.#offerPlaces());
    this.#form.addEventListener("input", () => this.#edited());
    this.#form.addEventListener("submit", (event) => {
      event.preventDefault();
      if (event.submitter.name === "enter") this.#enter(this.#restriction());
      else this.#preview(this.#restriction());
    });
    onCommands({
      restrict: () => this.#open(null),
      change: ({ restriction }) => this.#open(JSON.parse(restriction)),
      lasts: ({ hours }) => this.#lasts(Number(hours)),
      "preview-end": () => this.#preview(this.#ending()),
      end: () => this.#enter(this.#ending()),
      "close-editor": () => this.#close(),
    });
  }

  #open(old) {
    const fields = this.#fields;
    this.#form.reset();
    if (!byId("station-names").children.length) {
      const option = (station) => html("option", { value: stationLabel(station) });
      update(byId("station-names"), [...stations.values()].map(option));
    }
    // An id of its own keeps a new restriction from replacing another at the same place.
    const fresh = `board-${crypto.getRandomValues(new Uint32Array(1))[0].toString(16)}`;
    [this.#old, this.#id] = [old, old ? old.id : fresh];
    this.#form.classList.toggle("changing", Boolean(old));
    update(byId("editor-title"), old ? _("Change a restriction") : _("New restriction"));
    fields.near.disabled = fields.place.disabled = Boolean(old);
    // With no id, a restriction is known by its start.
    fields.start.disabled = Boolean(old && !old.id);
    if (old) this.#fillIn(old);
    else {
      const { subject, selected } = this.panels;
      const near = stations.get(subject.station ?? sections.get(selected?.id)?.stations[0]);
      fields.near.value = near ? stationLabel(near) : "";
      this.#offerPlaces();
    }
    this.#edited();
    byId("editor-panel").hidden = false;
    (old ? fields.until : fields.near).focus();
    if (!old) fields.near.select();
  }

  #fillIn(old) {
    const { station, link, section } = old;
    const fields = this.#fields;
    fields.place.replaceChildren(placeOption({ station, link, section }));
    fields.near.value = stationName(station ?? link?.[0] ?? "");
    fields.limit.value = isClosure(old) ? "closed" : "limited";
    for (const name of isClosure(old) ? [] : LIMITS) fields[name].value = old[name] ?? "";
    for (const name of TIMES) fields[name].value = old[name] ? fieldTime(seconds(old[name])) : "";
  }

  #close() {
    this.#edits++;
    byId("editor-panel").hidden = true;
  }

  #offerPlaces() {
    const station = stationCalled(this.#fields.near.value);
    this.#fields.place.replaceChildren(...(station ? placesAt(station.id).map(placeOption) : []));
  }

  /** A field's time has no offset, so the hours are added on the railway's clock face. */
  #lasts(hours) {
    const start = this.#fields.start.value || fieldTime(seconds(this.panels.frame.time));
    const end = new Date(Date.parse(`${start}Z`) + hours * HOUR_S * 1000);
    this.#fields.until.value = hours ? end.toISOString().slice(0, "0000-00-00T00:00".length) : "";
    this.#edited();
  }

  /** A preview is of the form as it was, so any edit takes it away. */
  #edited() {
    const fields = this.#fields;
    const limited = fields.limit.value === "limited";
    const atStation = JSON.parse(fields.place.value || "{}").station !== undefined;
    this.#edits++;
    update(byId("preview"));
    byId("limits").hidden = byId("limits").disabled = !limited;
    fields.speed_kmh.disabled = fields.headway_min.disabled = atStation;
    const unlimited = limited && LIMITS.every((n) => fields[n].disabled || fields[n].value === "");
    fields.capacity.setCustomValidity(unlimited ? _("Give at least one limit.") : "");
    fields.near.setCustomValidity(fields.place.value ? "" : _("Choose a station from the list."));
    const [now, until] = [fieldTime(seconds(this.panels.frame.time)), fields.until.value];
    const over = until && (until <= now || until <= fields.start.value);
    fields.until.setCustomValidity(over ? _("The end must be after now, and after the start.") : "");
  }

  #restriction() {
    const fields = this.#fields;
    const given = LIMITS.filter((name) => !fields[name].disabled && fields[name].value !== "");
    const limits = given.map((name) => [name, fields[name].valueAsNumber]);
    // A field has no seconds, so a time that was left alone is sent as it came.
    const time = (name) => {
      const before = this.#old?.[name];
      const kept = before && fieldTime(seconds(before)) === fields[name].value;
      return kept ? before : fields[name].value || undefined;
    };
    return {
      type: "restriction",
      ...JSON.parse(fields.place.value),
      ...(fields.limit.value === "closed" ? { capacity: 0 } : Object.fromEntries(limits)),
      start: time("start"),
      until: time("until"),
      id: this.#id,
    };
  }

  /** A notice with no limit ends the restriction that it names. */
  #ending() {
    const { station, link, section, start, id } = this.#old;
    return { type: "restriction", station, link, section, start, id };
  }

  async #preview(restriction) {
    const edits = ++this.#edits;
    update(byId("preview"), nothing(_("Working it out…")));
    const body = await this.preview(restriction).then(previewBody, ({ message }) =>
      html("p", { class: "banner" }, fill(_("No preview: {cause}"), { cause: message })),
    );
    if (edits !== this.#edits) return;
    update(byId("preview"), body);
    byId("editor-buttons").scrollIntoView({ block: "start", container: "nearest" });
  }

  async #enter(restriction) {
    if (!(await this.enter(restriction))) return;
    this.#close();
    this.panels.showList("restrictions");
  }
}
