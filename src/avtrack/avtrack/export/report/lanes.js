// The charts against time: a lane for each person, and position. Both show the same window of time.

const GUTTER = 70, AXIS = 22, LANE = 18, STRIP = 12;
const MATCH_DISTANCE = 0.3;

class Charts {
  /** tracks: those that get a lane. */
  constructor(run, tracks) {
    Object.assign(this, { run, tracks, from: 0, span: run.duration });
    this.extents = ["x", "y", "z"].map((axis) => extent([...run.tracks, ...run.truth], axis) ?? [0, 1]);
    // A large rig's cameras share one strip, or they would bury the speech.
    const cameras = new Set(run.rig.sensors.filter((sensor) => sensor.camera).map((sensor) => sensor.name));
    const merged = cameras.size > 1 && cameras.size * tracks.length > 40;
    this.strips = tracks.map(({ support }) => {
      const own = support.filter(([name]) => !merged || !cameras.has(name));
      const seen = support.filter((entry) => !own.includes(entry)).map(([, digits]) => digits);
      if (!seen.length) return own;
      return [...own, ["cameras", Array.from(seen[0], (_, i) => Math.max(...seen.map((digits) => digits[i])))]];
    });
  }

  across(time) {
    return GUTTER + ((time - this.from) / this.span) * (this.width - GUTTER);
  }

  timeAt(across) {
    return this.from + clamp((across - GUTTER) / (this.width - GUTTER), 0, 1) * this.span;
  }

  show(middle, span) {
    this.span = clamp(span, Math.min(4, this.run.duration), this.run.duration);
    this.from = clamp(middle - this.span / 2, 0, this.run.duration - this.span);
    this.drawLanes();
    this.drawPositions();
  }

  begin(id, height) {
    const pen = penFor(byId(id), height), least = (70 * this.span) / Math.max(pen.width - GUTTER, 1);
    this.width = pen.width;
    const step = [0.5, 1, 2, 5, 10, 30, 60, 120, 300, 600, 1800].find((s) => s >= least) ?? 3600 * roundStep(least / 3600);
    for (const time of multiples(step, this.from, this.from + this.span)) {
      const x = this.across(time), align = x > pen.width - 24 ? "right" : "center";
      stroke(pen, pen.line, 1, 1, () => polyline(pen, [[x, AXIS - 6], [x, height]]));
      write(pen, clock(time, step < 1 ? 1 : 0), x, 7, { align });
    }
    return pen;
  }

  /** A bar whose opacity at each pixel is the mean of share(i) over the samples there. */
  bar(pen, path, top, height, colour, share) {
    const sums = new Float32Array(Math.ceil(this.width));
    const last = Math.min(path.before(this.from + this.span) + 1, path.length - 1);
    for (let i = Math.max(path.before(this.from), 0); i <= last; i++) {
      const value = share(i);
      if (!value) continue;
      const [left, right] = path.span(i).map((time) => clamp(this.across(time), GUTTER, this.width));
      for (let x = Math.floor(left); x < right; x++) sums[x] += value * (Math.min(x + 1, right) - Math.max(x, left));
    }
    const levels = sums.map((sum) => Math.round(20 * Math.min(sum, 1)) / 20);
    for (let start = GUTTER, x = start + 1; x <= levels.length; x++) {
      if (levels[x] === levels[start]) continue;
      if (levels[start]) fill(pen, colour, levels[start], () => pen.rect(start, top, x - start, height));
      start = x;
    }
  }

  /** A function that gives, for a track's sample, how much the true person at that place was speaking. */
  trueSpeech(track) {
    const near = (person, i) => {
      const now = person?.at(track.time[i]), own = track.point(i);
      // Samples that stand for seconds each cut the corners of a path.
      const reach = MATCH_DISTANCE * Math.max(1, person?.period);
      return now && Math.hypot(...now.position.map((value, axis) => value - own[axis])) <= reach && now;
    };
    let person;
    return (i) => {
      const now = near(person, i) || near((person = this.run.truth.find((other) => near(other, i))), i);
      return now ? person.speaking[now.index] / 9 : 0;
    };
  }

  drawLanes() {
    const heights = this.strips.map((strips) => LANE + 18 + STRIP * strips.length);
    const pen = this.begin("lanes", heights.reduce((sum, height) => sum + height, AXIS));
    let top = AXIS;
    this.tracks.forEach((track, lane) => {
      const label = { align: "right", room: GUTTER - 10 };
      write(pen, `Track ${track.id}`, GUTTER - 8, top + LANE / 2, { ...label, colour: pen.ink, bold: true });
      this.bar(pen, track, top, LANE, track.colour, (i) => 0.2 + (0.8 * track.speaking[i]) / 9);
      if (this.run.trueSpeech) this.bar(pen, track, top + LANE + 1, 2, pen.ink, this.trueSpeech(track));
      this.strips[lane].forEach(([name, digits], row) => {
        const middle = top + LANE + 11 + STRIP * row;
        write(pen, name, GUTTER - 8, middle, { ...label, size: 10 });
        // A sensor that is slower than the steps skips a sample now and then without having lost the track.
        const skipped = (i) => track.period < 0.15 && digits[i - 1] > 0 && digits[i + 1] > 0;
        this.bar(pen, track, middle - 2, 4, track.colour, (i) => (skipped(i) ? 0.7 : 0.7 * Math.min(digits[i] / 4, 1)));
      });
      top += heights[lane];
    });
  }

  drawPositions() {
    const heights = [110, 110, 70], pen = this.begin("positions", AXIS + 290 + 2 * 14 + 6);
    let top = AXIS;
    ["x", "y", "z"].forEach((axis, index) => {
      const [least, most] = this.extents[index], margin = 0.08 + 0.06 * (most - least), height = heights[index];
      const [low, high] = [least - margin, most + margin];
      const down = (value) => top + (height * (high - value)) / (high - low);
      write(pen, axis, 6, top + height / 2, { colour: pen.ink, bold: true, size: 13 });
      fill(pen, pen.soft, 0.06, () => pen.rect(GUTTER, top, pen.width, height));
      for (const value of multiples(roundStep((20 * (high - low)) / height), low, high)) {
        stroke(pen, pen.line, 1, 1, () => polyline(pen, [[GUTTER, down(value)], [pen.width, down(value)]]));
        write(pen, Number(value.toFixed(2)), GUTTER - 8, down(value), { align: "right", size: 10 });
      }
      pen.save();
      pen.clip(new Path2D(`M${GUTTER} ${top}h${pen.width}v${height}h${-pen.width}z`));
      const trace = (path) => () => {
        const last = Math.min(path.before(this.from + this.span) + 1, path.length - 1);
        const place = (i) => [this.across(path.time[i]), down(path[axis][i])];
        path.trace(pen, Math.max(path.before(this.from), 0), last, pen.width, place);
      };
      // Wide or dashed lines are slow to draw, and a blur, once a pixel holds more than a stride.
      const dense = this.span / pen.width > 0.3;
      for (const track of this.run.tracks) stroke(pen, track.colour, dense ? 1 : 2.5, dense ? 0.6 : 1, trace(track));
      for (const person of dense ? [] : this.run.truth) stroke(pen, pen.ink, 1, 0.7, trace(person), [3, 4]);
      byId("true-path").hidden = dense || !this.run.truth.length;
      pen.restore();
      top += height + 14;
    });
  }
}
