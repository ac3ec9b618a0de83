// The room: the rig, the paths, and everyone at one moment. The view is orthographic, so a plan is to scale.

const TRAIL = 3; // seconds
const WHOLE_PATHS = 60; // seconds on each side of the moment: more would be a tangle
const SOLID = { turn: -0.3, tilt: 0.45 };
const PLAN = { turn: 0, tilt: Math.PI / 2 };

class Stage {
  constructor(run, canvas) {
    Object.assign(this, { run, canvas, ...SOLID, showPaths: true, showTruth: true });
    const paths = [...run.tracks, ...run.truth];
    this.sensors = run.rig.sensors.filter((sensor) => sensor.position);
    const bounds = ["x", "y", "z"].map((axis, i) => {
      const values = [...(extent(paths, axis) ?? []), ...this.sensors.map((sensor) => sensor.position[i])];
      return values.length ? [Math.min(...values), Math.max(...values)] : [0, 0];
    });
    // A rig does not say where its floor is. The grid lies at z = 0 if mouths are a likely height above that.
    const [lowest, highest] = extent(paths, "z") ?? [1.5, 1.5], mouths = (lowest + highest) / 2;
    this.floor = Math.min(Math.abs(mouths - 1.5) < 0.5 ? 0 : mouths - 1.5, bounds[2][0]);
    const [across, along] = ["x", "y"].map((axis) => extent(paths, axis) ?? []);
    const heads = across.flatMap((x) => along.map((y) => [x, y, highest + 0.3]));
    this.highest = [...heads, ...this.sensors.map(({ position: [x, y, z] }) => [x, y, z + 0.3])];
    this.grid = roundStep(Math.max(...bounds.slice(0, 2).map(([low, high]) => high - low), 4) / 14);
    [this.xs, this.ys] = bounds.map(([low, high]) => {
      const margin = Math.max(0.15, (2.5 - high + low) / 2);
      return [Math.floor((low - margin) / this.grid) * this.grid, Math.ceil((high + margin) / this.grid) * this.grid];
    });
    this.corners = [[0, 0], [1, 0], [1, 1], [0, 1]].map(([i, j]) => [this.xs[i], this.ys[j], this.floor]);
  }

  draw(time) {
    const pen = (this.pen = penFor(this.canvas));
    this.fit();
    this.drawFloor();
    for (const track of this.run.tracks) this.drawPath(track, time);
    this.drawSensors();
    const here = this.run.tracks.map((track) => ({ track, ...track.at(time) })).filter((one) => one.position);
    here.sort((a, b) => this.pixel(a.position)[2] - this.pixel(b.position)[2]);
    for (const one of here) this.drawPerson(one, time);
    for (const person of this.showTruth ? this.run.truth : []) {
      const now = person.at(time);
      if (now) stroke(pen, pen.ink, 1.2, 0.8, () => circle(pen, this.pixel(now.position), this.head + 3), [2, 4]);
    }
  }

  fit() {
    const { width, height } = this.pen, { sin, cos } = Math;
    const [st, ct, sp, cp] = [sin(this.turn), cos(this.turn), sin(this.tilt), cos(this.tilt)];
    const seen = ([x, y, z]) => {
      const away = x * st + y * ct;
      return [x * ct - y * st, -(away * sp + z * cp), z * sp - away * cp];
    };
    const raised = this.highest.map(seen);
    const level = this.corners.map(seen);
    const across = level.map((point) => point[0]), down = [...level, ...raised].map((point) => point[1]);
    const [left, right, up, low] = [Math.min(...across), Math.max(...across), Math.min(...down), Math.max(...down)];
    const above = cp < 0.3 || width < 700 ? 56 : 18; // clear of the buttons, where the view reaches them
    this.scale = Math.max(Math.min((width - 56) / (right - left), (height - above - 26) / (low - up)), 1e-6);
    this.head = clamp(0.15 * this.scale, 8, 14);
    this.pixel = (point) => {
      const [x, y, nearness] = seen(point);
      const middle = (height + above - 26) / 2;
      return [width / 2 + this.scale * (x - (left + right) / 2), middle + this.scale * (y - (up + low) / 2), nearness];
    };
  }

  line(points) {
    polyline(this.pen, points.map(this.pixel));
  }

  below([x, y]) {
    return [x, y, this.floor];
  }

  drawFloor() {
    const { pen, xs, ys, floor, grid } = this;
    fill(pen, pen.floor, 1, () => this.line(this.corners));
    [xs, ys].forEach((range, axis) => {
      const other = axis ? xs : ys, place = (value, side) => (axis ? [side, value, floor] : [value, side, floor]);
      const values = multiples(grid, ...range), middle = (range[0] + range[1]) / 2;
      stroke(pen, pen.line, 1, 1, () => values.forEach((value) => this.line(other.map((side) => place(value, side)))));
      const [first, second] = other.map((side) => this.pixel(place(middle, side))[1]);
      const outside = second > first + 1 ? other[1] + 16 / this.scale : other[0] - 16 / this.scale;
      for (const value of multiples(roundStep(Math.max(grid, 44 / this.scale)), range[0] + grid / 2, range[1] - grid)) {
        write(pen, Number(value.toFixed(2)), ...this.pixel(place(value, outside)).slice(0, 2), { size: 10 });
      }
      write(pen, "xy"[axis], ...this.pixel(place(range[1], outside)).slice(0, 2), { bold: true });
    });
  }

  drawSensors() {
    const { pen } = this, labelled = [];
    for (const { name, camera, position, points } of this.sensors) {
      stroke(pen, pen.soft, 1, 0.35, () => this.line([position, this.below(position)]), [2, 3]);
      if (camera) {
        fill(pen, pen.soft, 0.12, () => this.line(points));
        stroke(pen, pen.soft, 1, 0.8, () => points.forEach((point, i) => this.line([position, point, points.at(i - 1)])));
      }
      const dots = camera || !points.length ? [position] : points;
      fill(pen, pen.ink, 0.85, () => dots.forEach((dot) => circle(pen, this.pixel(dot), dots === points ? 1.8 : 3)));
      const [x] = this.pixel(position), y = Math.min(...[position, ...points].map((point) => this.pixel(point)[1]));
      if (labelled.every(([u, v]) => Math.abs(u - x) > 40 || Math.abs(v - y) > 14)) {
        write(pen, name, x, y - 11, { room: 90 });
        labelled.push([x, y]);
      }
    }
  }

  drawPath(track, time) {
    const { pen } = this, now = track.before(time);
    const onFloor = (i) => this.pixel(this.below(track.point(i))).slice(0, 2);
    const draw = (from, to, width, alpha) => {
      const first = track.before(from) + 1, last = track.before(to);
      if (last > first) stroke(pen, track.colour, width, alpha, () => track.trace(pen, first, last, 600, onFloor));
    };
    const reach = WHOLE_PATHS / Math.max(1, this.run.crowd / 4);
    if (this.showPaths) draw(time - reach, time + reach, 1.5, 0.35);
    if (now >= 0) draw(time - TRAIL, time, 3, 0.9);
  }

  drawPerson({ track, index, position }, time) {
    const { pen, head } = this, mouth = this.pixel(position), [x, y] = this.pixel(this.below(position));
    const radius = Math.max(0.02 * track.deviation[index] * this.scale, 4);
    fill(pen, track.colour, 0.25, () => pen.ellipse(x, y, radius, radius * Math.sin(this.tilt), 0, 0, 2 * Math.PI));
    stroke(pen, track.colour, 2, 0.6, () => polyline(pen, [[x, y], mouth]));
    if (track.speaking[index] >= 5) {
      for (const wave of [0, 1, 2]) {
        const age = (time * 0.9 + wave / 3) % 1;
        stroke(pen, track.colour, 2, 0.9 * (1 - age), () => circle(pen, mouth, head * (1.3 + 1.7 * age)));
      }
    }
    fill(pen, track.colour, 1, () => circle(pen, mouth, head));
    write(pen, track.id, mouth[0], mouth[1] + 0.5, { colour: "#fff", bold: true, size: track.id > 99 ? 9 : 12 });
  }
}
