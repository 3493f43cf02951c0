// The live board. It asks for the picture each second, so a dropped connection mends itself.

import { byId, html, onCommands, onForms, update } from "./dom.js";
import { RestrictionEditor } from "./editor.js";
import { _, fill, ngettext } from "./language.js";
import { Panels, remembered } from "./panels.js";
import { given } from "./railway.js";
import { HOUR_S, MINUTE_S, dotted, isoText, seconds, spanText, whenText } from "./words.js";

const POLL_MS = 1000;
const PATIENCE_MS = 15_000;
const PREVIEW_PATIENCE_MS = 300_000;
const NOTICE_MS = 5000;
// What a feed may also send counts as a dispatcher's only if it is signed.
const UNNAMED_DESK = "board";

const panels = new Panels(refresh);
let revision = "";
let lastAnswerMs = Date.now();
let asked = 0;
let answered = 0;
let paused = false;
let noticeTimer;

async function request(path, body, patienceMs = PATIENCE_MS) {
  // An address that carried a password cannot be the base of a fetch.
  const url = new URL(path, location.origin + location.pathname);
  const post = body && { method: "POST", body: JSON.stringify(body) };
  const response = await fetch(url, { ...post, signal: AbortSignal.timeout(patienceMs) });
  const answer = await response.json();
  if (!response.ok) throw new Error(answer.error ?? response.statusText);
  return answer;
}

async function refresh() {
  const turn = ++asked;
  try {
    const wanted = { section: panels.selected?.id ?? "", ...panels.subject, have: revision };
    const answer = await request(`board/frame?${new URLSearchParams(wanted)}`);
    if (turn < answered) return;
    [answered, lastAnswerMs] = [turn, Date.now()];
    if (answer.edition !== document.body.dataset.edition) return location.reload();
    revision = answer.revision;
    panels.acts = answer.user.role !== "viewer";
    if (answer.frame) panels.show(answer.frame);
    drawFeed(answer.status, panels.frame);
    drawPlayback(answer.status.playback);
    drawUser(answer.user);
    drawConnection(answer.status.trouble, panels.frame);
  } catch (error) {
    if (turn < answered) return;
    const span = spanText((Date.now() - lastAnswerMs) / 1000);
    const trouble = _("No answer from railmon for {span} ({cause}). Trying again.");
    drawConnection(fill(trouble, { span, cause: error.message }), panels.frame);
  }
}

/** A picture that may be out of date must never pass for a live one. */
function drawConnection(trouble, frame) {
  document.body.classList.toggle("stale", Boolean(trouble));
  update(byId("connection"), trouble && ["✕ ", _("This picture is not live."), " ", trouble]);
  const unseen = frame?.alerts.filter((a) => !a.acknowledged && !a.shelved_until).length;
  document.title = trouble ? dotted(_("Not live"), "railmon") : `${unseen ? `(${unseen}) ` : ""}railmon`;
}

function drawFeed({ silent_s, playback, feed_trouble }, frame) {
  const silent = silent_s >= given.feed_silent_min * MINUTE_S;
  const alarmed = frame.alerts.some(({ alert }) => alert.kind === "feed_silent");
  const wrong = silent || alarmed || feed_trouble || !frame.last_event;
  const heard = silent ? _("Feed silent for {span}") : _("Feed heard {span} ago");
  let state = silent_s === null ? _("Feed") : fill(heard, { span: spanText(silent_s) });
  if (playback) state = _("Simulated feed");
  const [last, now] = [frame.last_event, frame.time].map(seconds);
  const { rejected } = frame.counts;
  const details = dotted(
    last ? fill(_("last event {time}"), { time: whenText(last, now) }) : _("no events yet"),
    now - last >= 2 * MINUTE_S && fill(_("{span} old"), { span: spanText(now - last) }),
    rejected > 0 && ngettext("{count} record rejected", "{count} records rejected", rejected),
    feed_trouble,
  );
  byId("feed").classList.toggle("wrong", Boolean(wrong));
  update(byId("feed"), html("b", {}, `${wrong ? "△" : "●"} ${state}`), html("br"), details);
}

/** With a named token, the server signs each action, so there is no name to type. */
function drawUser({ name }) {
  byId("desk").hidden = Boolean(name);
  update(byId("user"), name && [html("b", {}, name), html("br"), panels.acts ? _("dispatcher") : _("view only")]);
  byId("restrict").hidden = !panels.acts || !panels.frame.time;
}

function drawPlayback(playback) {
  byId("playback").hidden = !playback || !panels.acts;
  if (!playback) return;
  paused = playback.paused;
  update(byId("pause"), playback.ended ? _("Ended") : paused ? _("Play") : _("Pause"));
  byId("pause").disabled = playback.ended;
  const menu = byId("speed");
  if (![...menu.options].some((option) => Number(option.value) === playback.speed)) {
    menu.append(html("option", { value: playback.speed }, `${playback.speed}×`));
  }
  if (document.activeElement !== menu) menu.value = playback.speed;
}

/** Whether it was recorded. `notice` says so, where the picture alone would not. */
async function send(path, body, notice) {
  let failure;
  try {
    const answer = await request(path, body);
    if (answer.rejected) throw new Error(answer.rejections[0].cause);
  } catch ({ message }) {
    failure = fill(_("That was not recorded ({cause}). Try it again."), { cause: message });
  }
  update(byId("failure"), failure && `✕ ${failure}`);
  update(byId("notice"), !failure && notice && `✓ ${notice}`);
  clearTimeout(noticeTimer);
  noticeTimer = setTimeout(() => update(byId("notice")), NOTICE_MS);
  await refresh();
  return !failure;
}

/** An action is dated at the picture that the dispatcher saw, so it never moves the clock. */
function dated(action) {
  return { ...action, time: panels.frame.time, by: byId("desk").value.trim() || action.by };
}

function act(action, notice) {
  return send("api/events", dated(action), notice);
}

const records = {
  "set-aside": ({ train, station }) =>
    act({ type: "set_aside", train, station, by: UNNAMED_DESK }, _("The set-aside is recorded.")),
  lift: ({ train, station }) =>
    act({ type: "lift", train, station, by: UNNAMED_DESK }, _("The lift is recorded.")),
};
onCommands({
  ...records,
  acknowledge: ({ alert }) => act({ type: "acknowledge", alert }),
  accept: ({ advice }) => act({ type: "accept", advice }),
  shelve: ({ alert, hours }) => {
    const until = Math.floor(seconds(panels.frame.time) + hours * HOUR_S);
    act({ type: "shelve", alert, until: isoText(until) });
  },
  pause: () => send("board/playback", { paused: !paused }),
});
onForms({
  ...records,
  decline: ({ advice, reason }) =>
    act({ type: "decline", advice, reason: reason.trim() }, _("Declined. The plan now does without it.")),
});
new RestrictionEditor(panels, {
  preview: (restriction) => request("api/what-if", dated(restriction), PREVIEW_PATIENCE_MS),
  enter: (restriction) => act({ ...restriction, by: UNNAMED_DESK }, _("The notice is recorded.")),
});
byId("speed").addEventListener("change", ({ target }) =>
  send("board/playback", { speed: Number(target.value) }),
);
byId("desk").value = remembered("desk") ?? "";
byId("desk").addEventListener("change", ({ target }) => remembered("desk", target.value));

for (;;) {
  await refresh();
  await new Promise((wake) => setTimeout(wake, POLL_MS));
}
