// The lists of restrictions, of trains set aside and of car flows. An empty one takes no room.

import { signedText } from "./advice.js";
import { byId, html, listTable, update } from "./dom.js";
import { flowsTable } from "./flows.js";
import { _, fill } from "./language.js";
import { stationLink, trainLink } from "./links.js";
import { deadlineNote } from "./train_view.js";
import { placeText, restrictionText, seconds, spanText, whenText } from "./words.js";

/** The `wanted` list comes first, and the others follow as far as there is room. */
export function drawLists(frame, wanted, acts) {
  const lists = [
    ["restrictions", _("Restrictions"), frame.restrictions.length, restrictionsTable],
    ["set-aside", _("Trains set aside"), frame.set_aside.length, setAsideTable],
    ["flows", _("Car flows"), frame.flows.length, ({ flows }) => flowsTable(flows)],
  ].filter(([, , count]) => count > 0);
  const shown = lists.find(([name]) => name === wanted) ?? lists[0];
  byId("lists-panel").hidden = !shown;
  const irregular = frame.flows.some((flow) => flow.deviation);
  const tab = ([name, title, count]) =>
    html(
      "button",
      { "data-do": "list", "data-list": name, "aria-pressed": String(name === shown[0]) },
      name === "flows" && irregular && "△ ",
      `${title} `,
      html("small", {}, count),
    );
  update(byId("list-tabs"), lists.map(tab));
  const body = (list) => {
    const [name, title, , table] = list;
    return html("div", { "data-key": name }, list !== shown && html("h3", {}, title), table(frame, acts));
  };
  update(byId("lists"), shown && [shown, ...lists.filter((list) => list !== shown)].map(body));
}

function restrictionsTable(frame, acts) {
  const now = seconds(frame.time);
  const row = (restriction) => {
    const held = { "data-restriction": JSON.stringify(restriction) };
    const time = whenText(seconds(restriction.time), now);
    const note = signedText(fill(_("entered {time}"), { time }), restriction.by);
    return html(
      "tr",
      { "data-key": held["data-restriction"] },
      html("td", {}, html("b", {}, placeText(restriction)), html("small", {}, note)),
      html(
        "td",
        {},
        restrictionText(restriction, now),
        !restriction.until && html("small", {}, _("until further notice")),
      ),
      acts && html("td", {}, html("button", { "data-do": "change", ...held }, _("Change or end…"))),
    );
  };
  return html("table", { class: "list restrictions" }, html("tbody", {}, frame.restrictions.map(row)));
}

/** In the order of lifting: as advised, or else by when each is expected to leave. */
function setAsideTable(frame, acts) {
  const now = seconds(frame.time);
  const when = (offset) => (offset === null ? "—" : whenText(now + offset, now));
  const row = ({ id, station, since, leaves, deadline, due }, index) => [
    leaves === null ? "—" : index + 1,
    [trainLink(id), html("small", {}, stationLink(station))],
    since === null ? "—" : spanText(-since),
    when(leaves),
    [when(deadline), deadline !== null && html("small", {}, deadlineNote(deadline, due))],
    acts &&
      html("button", { "data-do": "lift", "data-train": id, "data-station": station }, _("Lifted")),
  ];
  const heads = [_("Order"), _("Train"), _("Has stood"), _("To leave"), _("Deadline"), ""];
  return listTable(heads, frame.set_aside.map(row), "set-aside");
}
