// The parts of the page that are text. Whatever came from the user is set as text, never as markup.

const percent = (share) => `${(100 * share).toFixed(1)}%`;
const centimetres = (metres) => `${(100 * metres).toFixed(1)} cm`;
const counted = (count, noun) => `${count} ${noun}${count === 1 ? "" : "s"}`;

const SCORES = [
  ["recall", "Recall", percent, "True positions with a track within 0.3 m"],
  ["precision", "Precision", percent, "Track positions with a true person within 0.3 m"],
  ["error", "Mean error", centimetres, "The mean distance of the matches"],
  ["switches", "Id switches", String, "How often a person's id changed"],
  ["speaking", "Speaking right", percent, "Matches that agree on whether the person speaks"],
  ["ospa", "OSPA", centimetres, "Of order 1, with a cut-off of 1 m"],
];

function add(parent, tag, className = "", textContent = "") {
  return parent.appendChild(Object.assign(document.createElement(tag), { className, textContent }));
}

function describe(run) {
  const { sensors, frame } = run.rig, cameras = sensors.filter((sensor) => sensor.camera).length;
  const microphones = sensors.reduce((sum, sensor) => sum + (sensor.microphones ?? 0), 0);
  const hearing = microphones ? counted(microphones, "microphone") : counted(sensors.length - cameras, "array");
  const parts = [counted(run.tracks.length, "track"), lengthOfTime(run.duration), counted(cameras, "camera"), hearing];
  byId("summary").textContent = parts.filter((part, i) => i < 2 || !part.startsWith("0 ")).join(" · ");
  const moving = sensors.filter((sensor) => !sensor.position).map((sensor) => sensor.name);
  byId("rig").textContent =
    `Positions are in frame “${frame}”, and times count from stamp ${run.start.toFixed(3)}.` +
    (moving.length ? ` Placed by TF, and not drawn: ${moving.join(", ")}.` : "");
  for (const [key, name, format, title] of SCORES.filter(([key]) => run.scores && key in run.scores)) {
    const tile = Object.assign(add(byId("scores"), "div"), { title });
    add(tile, "dt", "", name);
    add(tile, "dd", "", format(run.scores[key]));
  }
  byId("other").hidden = !run.sounds.length;
  for (const { position, start, seconds } of run.sounds) {
    const place = position.map((value) => value.toFixed(2)).join(", ");
    add(byId("sounds"), "li", "", `Toward ${place} m: first at ${start.toFixed(1)} s, for ${lengthOfTime(seconds)} in all`);
  }
  const warnings = byId("warnings");
  warnings.hidden = !run.warnings.length;
  warnings.firstElementChild.textContent = counted(run.warnings.length, "warning");
  for (const [text, count] of run.warnings) {
    add(warnings.lastElementChild, "li", "", count > 1 ? `${text} (${count} times)` : text);
  }
}

/** One track's entry in the list of people. talk: the seconds that everyone spoke, added up. */
class Card {
  constructor(track, player, talk) {
    this.track = track;
    this.item = add(byId("people"), "li");
    this.item.style.setProperty("--own", track.colour);
    const badge = Object.assign(add(this.item, "button", "badge", track.id), { title: "Go to this track's start" });
    badge.onclick = () => player.seek(track.time[0]);
    this.state = add(this.item, "span", "state");
    this.place = add(this.item, "span", "place");
    const share = talk ? `, ${Math.round((100 * track.spoken) / talk)}% of the talk` : "";
    add(this.item, "span", "totals", `Present ${lengthOfTime(track.seconds)} · spoke ${lengthOfTime(track.spoken)}${share}`);
    const chips = add(this.item, "div", "chips");
    if (track.voice) {
      this.listen = add(chips, "button", "listen", "Listen");
      this.listen.onclick = () => player.listen(track);
    }
    this.chips = track.support.map(([name, digits]) => [add(chips, "span", "", name), digits]);
  }

  update(time, heard) {
    const now = this.track.at(time), speaking = now && this.track.speaking[now.index] >= 5;
    this.item.className = now ? (speaking ? "speaking" : "") : "absent";
    this.state.textContent = now ? (speaking ? "Speaking" : "Silent") : "Away";
    this.place.textContent = now ? `${now.position.map((value) => value.toFixed(2)).join(", ")} m` : "";
    // The sample before counts too, or a sensor slower than the steps would flicker.
    for (const [chip, digits] of this.chips) {
      chip.className = now && (digits[now.index] > 0 || digits[now.index - 1] > 0) ? "on" : "";
    }
    this.listen?.setAttribute("aria-pressed", heard === this.track);
  }
}
