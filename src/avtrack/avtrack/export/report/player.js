// Time, and the controls.

const MOST_LANES = 40;
const SPEEDS = [1, 2, 4, 16, 64];

class Player {
  constructor(run) {
    Object.assign(this, { run, time: 0, speed: 1, playing: false, heard: null, audio: new Audio() });
    const longest = [...run.tracks].sort((a, b) => !!b.voice - !!a.voice || b.seconds - a.seconds);
    const listed = longest.slice(0, MOST_LANES).sort((a, b) => a.id - b.id);
    run.crowd = run.tracks.reduce((sum, track) => sum + track.seconds, 0) / run.duration;
    run.trueSpeech = run.truth.some((person) => person.spoken);
    this.stage = new Stage(run, byId("stage"));
    this.charts = new Charts(run, listed);
    const talk = run.tracks.reduce((sum, track) => sum + track.spoken, 0);
    this.cards = listed.map((track) => new Card(track, this, talk));
    if (!listed.length) add(byId("side"), "p", "note", "Nobody was tracked.");
    if (listed.length < longest.length) {
      byId("omitted").textContent = `${counted(longest.length - listed.length, "shorter track")} not listed.`;
    }
    byId("truth").hidden = !run.truth.length;
    byId("true-speech").hidden = !run.trueSpeech;
    byId("scale").textContent = `Grid ${this.stage.grid} m · drag to turn`;
    byId("scrub").max = run.duration;
    this.bindTransport();
    this.bindStage();
    // Ten minutes is as much as the charts show clearly.
    this.charts.span = Math.min(run.duration, run.crowd > 4 ? 120 : 600);
    const linked = /^#t=([\d.]+)$/.exec(location.hash);
    this.time = clamp(Number(linked?.[1] ?? this.liveliest()) || 0, 0, run.duration);
    addEventListener("resize", () => this.layOut());
    matchMedia("(prefers-color-scheme: dark)").onchange = () => this.layOut();
    this.layOut();
  }

  /** The page opens on a moment with much to see. */
  liveliest() {
    const times = Array.from({ length: 40 }, (_, i) => (this.run.duration * (20 + (i % 2 ? -i : i) / 2)) / 40);
    const interest = (time) =>
      this.cards.reduce((sum, { track }) => {
        const now = track.at(time);
        return sum + (now ? 1 + track.speaking[now.index] / 20 : 0);
      }, 0);
    const scores = times.map(interest);
    return times[scores.indexOf(Math.max(...scores))];
  }

  layOut(zoom = 1) {
    this.charts.show(this.time, this.charts.span * zoom);
    this.draw();
  }

  draw() {
    const { time, charts } = this;
    if (time < charts.from - 1e-6 || time > charts.from + charts.span + 1e-6) {
      charts.show(time + (this.playing ? 0.45 * charts.span : 0), charts.span);
    }
    this.stage.draw(time);
    for (const card of this.cards) card.update(time, this.heard);
    for (const line of document.querySelectorAll(".chart b")) line.style.left = `${charts.across(time)}px`;
    byId("clock").textContent = clock(time, 1);
    byId("scrub").value = time;
  }

  seek(time) {
    this.time = clamp(time, 0, this.run.duration);
    this.followWithVoice();
    this.draw();
  }

  play(playing) {
    if (playing && this.time >= this.run.duration) this.time = 0;
    this.playing = playing;
    byId("play").setAttribute("aria-label", playing ? "Pause" : "Play");
    cancelAnimationFrame(this.frame);
    let last = performance.now();
    const advance = () => {
      // A hidden tab gets no frames, and goes on from where it was.
      const now = performance.now(), seconds = Math.min((now - last) / 1000, 0.5);
      last = now;
      this.seek(this.time + seconds * this.speed);
      if (this.time >= this.run.duration) this.play(false);
      else this.frame = requestAnimationFrame(advance);
    };
    if (playing) this.frame = requestAnimationFrame(advance);
    this.followWithVoice();
  }

  /** Play a track's voice from its next speech, or stop if it is playing. */
  listen(track) {
    this.heard = this.heard === track ? null : track;
    if (this.heard) {
      this.audio.src = track.voice.address;
      const speech = (from) => track.time.find((time, i) => time >= from && track.speaking[i] > 0);
      this.time = clamp((speech(this.time) ?? speech(0) ?? this.time) - 0.3, 0, this.run.duration);
      this.setSpeed(1);
    }
    this.play(!!this.heard);
    this.draw();
  }

  followWithVoice() {
    const { audio } = this, wanted = this.time - this.heard?.voice.start;
    if (!this.playing || this.speed > 2 || !(wanted >= 0) || wanted >= audio.duration) return audio.pause();
    audio.playbackRate = this.speed;
    if (!audio.seeking && Math.abs(audio.currentTime - wanted) > 0.3) audio.currentTime = wanted;
    // A pause that interrupts the start is no fault, and onerror reports those that are.
    if (audio.paused) audio.play().catch(() => {});
  }

  setSpeed(speed) {
    this.speed = speed;
    byId("speed").textContent = `${speed}×`;
  }

  bindTransport() {
    byId("play").onclick = () => this.play(!this.playing);
    byId("scrub").oninput = (event) => this.seek(Number(event.target.value));
    byId("speed").onclick = () => {
      const useful = SPEEDS.filter((speed) => speed <= Math.max(4, this.run.duration / 20));
      this.setSpeed(useful.find((speed) => speed > this.speed) ?? 1);
    };
    byId("wider").onclick = () => this.layOut(3);
    byId("closer").onclick = () => this.layOut(1 / 3);
    for (const chart of document.querySelectorAll(".chart")) {
      onDrag(chart, (event) => this.seek(this.charts.timeAt(event.clientX - chart.getBoundingClientRect().left)));
    }
    this.audio.onerror = () => {
      const button = this.cards.find((card) => card.track === this.heard)?.listen;
      if (button) Object.assign(button, { textContent: "Cannot be played", disabled: true });
      this.heard = null;
    };
    addEventListener("keydown", (event) => {
      const step = { ArrowLeft: -1, ArrowRight: 1 }[event.key];
      if (event.altKey || event.metaKey || event.ctrlKey) return;
      if (step) this.seek(this.time + (step * this.charts.span) / 100);
      else if (event.key === " " && !event.target.closest("button, summary")) this.play(!this.playing);
      else return;
      event.preventDefault();
    });
  }

  bindStage() {
    const { stage } = this;
    const change = (changes) => {
      Object.assign(stage, changes);
      const plan = stage.tilt === PLAN.tilt;
      const pressed = { plan, solid: !plan, paths: stage.showPaths, truth: stage.showTruth };
      for (const id in pressed) byId(id).setAttribute("aria-pressed", pressed[id]);
      stage.draw(this.time);
    };
    byId("plan").onclick = () => change(PLAN);
    byId("solid").onclick = () => change(SOLID);
    byId("paths").onclick = () => change({ showPaths: !stage.showPaths });
    byId("truth").onclick = () => change({ showTruth: !stage.showTruth });
    onDrag(stage.canvas, (event, last) => {
      const tilt = clamp(stage.tilt + (event.clientY - last.clientY) / 200, 0.1, PLAN.tilt);
      change({ turn: stage.turn + (event.clientX - last.clientX) / 200, tilt });
    });
  }
}

function onDrag(element, act) {
  let last = null;
  element.onpointerdown = (event) => {
    element.setPointerCapture(event.pointerId);
    act(event, (last = event));
  };
  element.onpointermove = (event) => {
    if (last) act(event, last);
    last &&= event;
  };
  element.onlostpointercapture = () => (last = null);
}

readRun().then((run) => {
  describe(run);
  window.player = new Player(run);
});
