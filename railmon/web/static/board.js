// The live board. It asks for the picture each second, so a dropped connection mends itself.

import { byId, html, onCommands, update } from "./dom.js";
import { Panels, remembered } from "./panels.js";
import { given } from "./railway.js";
import { HOUR_S, MINUTE_S, counted, isoText, seconds, spanText, whenText } from "./words.js";

const POLL_MS = 1000;
const PATIENCE_MS = 15_000;

const panels = new Panels({ live: true, onSelect: refresh });
let revision = "";
let lastAnswerMs = Date.now();
let asked = 0;
let answered = 0;
let paused = false;

async function request(path, body) {
  // An address that carried a password cannot be the base of a fetch.
  const url = new URL(path, location.origin + location.pathname);
  const post = body && { method: "POST", body: JSON.stringify(body) };
  const response = await fetch(url, { ...post, signal: AbortSignal.timeout(PATIENCE_MS) });
  const answer = await response.json();
  if (!response.ok) throw new Error(answer.error ?? response.statusText);
  return answer;
}

async function refresh() {
  const turn = ++asked;
  try {
    const query = new URLSearchParams({ section: panels.selected?.id ?? "", have: revision });
    const answer = await request(`board/frame?${query}`);
    if (turn < answered) return;
    [answered, lastAnswerMs] = [turn, Date.now()];
    if (answer.edition !== document.body.dataset.edition) return location.reload();
    revision = answer.revision;
    if (answer.frame) panels.show(answer.frame);
    drawFeed(answer.status, panels.frame);
    drawPlayback(answer.status.playback);
    drawUser(answer.user);
    drawConnection(answer.status.trouble, panels.frame);
  } catch (error) {
    if (turn < answered) return;
    const age = spanText((Date.now() - lastAnswerMs) / 1000);
    drawConnection(
      `No answer from railmon for ${age} (${error.message}). Trying again.`,
      panels.frame,
    );
  }
}

/** A picture that may be out of date must never pass for a live one. */
function drawConnection(trouble, frame) {
  document.body.classList.toggle("stale", Boolean(trouble));
  update(byId("connection"), trouble && `✕ This picture is not live. ${trouble}`);
  const unseen = frame?.alerts.filter((a) => !a.acknowledged && !a.shelved_until).length;
  document.title = `${trouble ? "Not live · " : unseen ? `(${unseen}) ` : ""}railmon`;
}

function drawFeed({ silent_s, playback, feed_trouble }, frame) {
  const silent = silent_s >= given.feed_silent_min * MINUTE_S;
  const alarmed = frame.alerts.some(({ alert }) => alert.kind === "feed_silent");
  const wrong = silent || alarmed || feed_trouble || !frame.last_event;
  let state =
    silent_s === null
      ? "Feed"
      : `Feed ${silent ? "silent for" : "heard"} ${spanText(silent_s)}${silent ? "" : " ago"}`;
  if (playback) state = "Simulated feed";
  const [last, now] = [frame.last_event, frame.time].map(seconds);
  const details = [
    last ? `last event ${whenText(last, now)}` : "no events yet",
    now - last >= 2 * MINUTE_S && `${spanText(now - last)} old`,
    frame.counts.rejected > 0 && `${counted(frame.counts.rejected, "record")} rejected`,
    feed_trouble,
  ];
  byId("feed").classList.toggle("wrong", Boolean(wrong));
  update(
    byId("feed"),
    html("b", {}, `${wrong ? "△" : "●"} ${state}`),
    html("br"),
    details.filter(Boolean).join(" · "),
  );
}

/** With a named token, the server signs each action, so there is no name to type. */
function drawUser({ name, role }) {
  byId("desk").readOnly = Boolean(name);
  if (name) byId("desk").value = role === "viewer" ? `${name} (viewer)` : name;
}

function drawPlayback(playback) {
  byId("playback").hidden = !playback;
  if (!playback) return;
  paused = playback.paused;
  update(byId("pause"), playback.ended ? "Ended" : paused ? "Play" : "Pause");
  byId("pause").disabled = playback.ended;
  const menu = byId("speed");
  if (![...menu.options].some((option) => Number(option.value) === playback.speed)) {
    menu.append(html("option", { value: playback.speed }, `${playback.speed}×`));
  }
  if (document.activeElement !== menu) menu.value = playback.speed;
}

async function send(path, body) {
  try {
    const answer = await request(path, body);
    if (answer.rejected) throw new Error(answer.rejections[0].cause);
    update(byId("failure"));
  } catch (error) {
    update(byId("failure"), `✕ That was not recorded (${error.message}). Try it again.`);
  }
  await refresh();
}

/** An action is dated at the picture that the dispatcher saw, so it never moves the clock. */
function act(action) {
  return send("api/events", {
    ...action,
    time: panels.frame.time,
    by: byId("desk").value.trim() || undefined,
  });
}

onCommands({
  acknowledge: ({ alert }) => act({ type: "acknowledge", alert }),
  accept: ({ advice }) => act({ type: "accept", advice }),
  shelve: ({ alert, hours }) => {
    const until = Math.floor(seconds(panels.frame.time) + hours * HOUR_S);
    act({ type: "shelve", alert, until: isoText(until) });
  },
  pause: () => send("board/playback", { paused: !paused }),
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
