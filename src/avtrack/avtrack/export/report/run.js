// The run's data. Times are seconds from its start.

async function readRun() {
  const bytes = Uint8Array.from(atob(document.getElementById("run").textContent), (c) => c.charCodeAt(0));
  const unpacked = new Blob([bytes]).stream().pipeThrough(new DecompressionStream("gzip"));
  const run = await new Response(unpacked).json();
  for (const kind of ["tracks", "truth"]) {
    const { paths, bin } = run[kind];
    run[kind] = paths.map((path) => new Path(path, bin));
  }
  run.duration = Math.max(run.duration, 0.1);
  return run;
}

function accumulated(changes) {
  let sum = 0;
  return Float64Array.from(changes, (change) => (sum += change) / 100);
}

const clamp = (value, least, most) => Math.min(Math.max(value, least), most);

/** One track, or one true person. */
class Path {
  constructor(packed, bin) {
    Object.assign(this, packed);
    for (const key of ["time", "x", "y", "z"]) this[key] = accumulated(packed[key]);
    this.length = this.time.length;
    const gaps = this.time.slice(1).map((time, i) => time - this.time[i]).sort();
    // A slow camera gives steps that are further apart than the bins.
    this.period = Math.max(bin, Math.min(gaps[gaps.length >> 1] ?? 0, 1));
    this.seconds = this.spoken = 0;
    for (let i = 0; i < this.length; i++) {
      const [from, to] = this.span(i);
      this.seconds += to - from;
      this.spoken += ((to - from) * this.speaking[i]) / 9;
    }
  }

  /** Whether the path goes on unbroken from sample i to the next. */
  joined(i) {
    return i >= 0 && i + 1 < this.length && this.time[i + 1] - this.time[i] < 2.2 * this.period;
  }

  /** The time that sample i stands for. */
  span(i) {
    const time = this.time[i];
    return [
      this.joined(i - 1) ? (this.time[i - 1] + time) / 2 : time - this.period / 2,
      this.joined(i) ? (this.time[i + 1] + time) / 2 : time + this.period / 2,
    ];
  }

  /** The last sample at or before a time, or -1. */
  before(time) {
    let low = -1, high = this.length;
    while (high - low > 1) {
      const middle = (low + high) >> 1;
      if (this.time[middle] <= time) low = middle;
      else high = middle;
    }
    return low;
  }

  point(i) {
    return [this.x[i], this.y[i], this.z[i]];
  }

  /** The nearest sample and the position at a time, or null while absent. */
  at(time) {
    const i = this.before(time);
    if (this.joined(i)) {
      const share = (time - this.time[i]) / (this.time[i + 1] - this.time[i] || 1);
      const next = this.point(i + 1);
      const position = this.point(i).map((value, axis) => value + share * (next[axis] - value));
      return { index: i + Math.round(share), position };
    }
    const index = [i, i + 1].find((j) => Math.abs(this.time[j] - time) <= this.period / 2 + 0.01);
    return index === undefined ? null : { index, position: this.point(index) };
  }

  /** Add samples from..to, at most `most` of them, to the canvas's path. place(i) gives a pixel. */
  trace(pen, from, to, most, place) {
    const stride = Math.ceil((to - from + 1) / most);
    for (let i = from; i <= to; i++) {
      if (i === from || !this.joined(i - 1)) pen.moveTo(...place(i));
      else if (i % stride === 0 || i === to || !this.joined(i)) pen.lineTo(...place(i));
    }
  }
}

/** The least and greatest value on an axis, without the odd stray sample. */
function extent(paths, axis) {
  const samples = paths.reduce((sum, path) => sum + path.length, 0);
  const stride = Math.ceil(samples / 5000), values = [];
  for (const path of paths) for (let i = 0; i < path.length; i += stride) values.push(path[axis][i]);
  const sorted = Float64Array.from(values).sort(), stray = Math.floor(sorted.length / 500);
  return sorted.length ? [sorted[stray], sorted[sorted.length - 1 - stray]] : null;
}

function lengthOfTime(seconds) {
  const whole = Math.round(seconds);
  if (whole < 60) return `${seconds.toFixed(seconds < 10 ? 1 : 0)} s`;
  if (whole < 3600) return `${Math.floor(whole / 60)} min ${whole % 60} s`;
  return `${Math.floor(whole / 3600)} h ${Math.floor(whole / 60) % 60} min`;
}

function clock(seconds, decimals) {
  const rounded = Number(Math.max(seconds, 0).toFixed(decimals));
  const minutes = Math.floor(rounded / 60), rest = rounded - 60 * minutes;
  const text = (rest < 10 ? "0" : "") + rest.toFixed(decimals);
  if (minutes < 60) return `${minutes}:${text}`;
  return `${Math.floor(minutes / 60)}:${String(minutes % 60).padStart(2, "0")}:${text}`;
}
