/* exported Lane, Timeline, duration, firstFrom */

const LANES = [
  ["APDUs", "#3b6fd4"],
  ["Reader sends", "#64748b"],
  ["Card sends", "#0f8b8d"],
  ["EEPROM writes", "#c2700a"],
  ["Cryptography", "#8250df"],
  ["Faults", "#d1242f"],
];
const LEFT = 116;
const AXIS = 22;
const LANE = 26;

/** @param {number} seconds */
function duration(seconds) {
  if (seconds >= 1) return `${seconds.toFixed(3)} s`;
  return seconds >= 1e-3 ? `${(seconds * 1e3).toFixed(1)} ms` : `${(seconds * 1e6).toFixed(0)} µs`;
}

/**
 * The first index whose value is at least `least`.
 * @param {ArrayLike<number>} sorted
 * @param {number} least
 */
function firstFrom(sorted, least) {
  let [low, high] = [0, sorted.length];
  while (low < high) {
    const middle = (low + high) >>> 1;
    if (sorted[middle] < least) low = middle + 1;
    else high = middle;
  }
  return low;
}

/** Spans in the order of time, in seconds. */
class Lane {
  /**
   * @param {number[]} numbers
   * @param {string[]} texts
   * @param {number} clock
   */
  constructor(numbers, texts, clock) {
    this.starts = new Float64Array(numbers.length / 3);
    this.ends = new Float64Array(this.starts.length);
    this.text = (/** @type {number} */ index) => texts[numbers[3 * index + 2]];
    for (let index = 0, at = 0; index < this.starts.length; index++) {
      at += numbers[3 * index];
      this.starts[index] = at / clock;
      this.ends[index] = (at + numbers[3 * index + 1]) / clock;
    }
  }
}

class Timeline {
  /**
   * @param {HTMLCanvasElement} canvas
   * @param {Lane[]} lanes
   * @param {(text: string) => void} point is told what is under the pointer
   * @param {(index: number) => void} choose is told which command was clicked
   */
  constructor(canvas, lanes, point, choose) {
    this.canvas = canvas;
    this.lanes = lanes;
    this.end = Math.max(1e-3, ...lanes.map((lane) => lane.ends.at(-1) ?? 0));
    this.from = 0;
    this.span = this.end;
    this.chosen = -1;

    let moved = 0;
    canvas.addEventListener("wheel", (event) => {
      event.preventDefault();
      this.zoom(Math.exp(Math.sign(event.deltaY) * 0.25), this.timeAt(event.offsetX));
    });
    canvas.addEventListener("pointerdown", (event) => {
      moved = 0;
      if (event.isTrusted) canvas.setPointerCapture(event.pointerId);
    });
    canvas.addEventListener("pointermove", (event) => {
      if (event.buttons === 0) return point(this.describe(event.offsetX, event.offsetY));
      moved += Math.abs(event.movementX);
      this.show(this.from - event.movementX * this.perPixel, this.span);
    });
    canvas.addEventListener("click", (event) => {
      const index = this.find(lanes[0], event.offsetX);
      if (moved < 4 && index >= 0) choose(index);
    });
    new ResizeObserver(() => this.draw()).observe(canvas);
  }

  get perPixel() {
    return this.span / Math.max(1, this.canvas.clientWidth - LEFT - 12);
  }

  /** @param {number} x */
  timeAt(x) {
    return this.from + (x - LEFT) * this.perPixel;
  }

  /**
   * @param {number} from
   * @param {number} span
   */
  show(from, span) {
    this.span = Math.min(Math.max(span, 1e-5), this.end);
    this.from = Math.min(Math.max(from, 0), this.end - this.span);
    this.draw();
  }

  /** @param {number} factor */
  zoom(factor, around = this.from + this.span / 2) {
    if (this.span * factor >= 1e-5) this.show(around - (around - this.from) * factor, this.span * factor);
  }

  /**
   * Marks a command, and brings it into view.
   * @param {number} index
   */
  mark(index) {
    const [start, end] = [this.lanes[0].starts[index], this.lanes[0].ends[index]];
    const span = end - start > 4 * this.perPixel ? Math.max(this.span, 1.2 * (end - start)) : 8 * (end - start);
    const isVisible = span === this.span && start >= this.from && end <= this.from + span;
    this.chosen = index;
    this.show(isVisible ? this.from : (start + end - span) / 2, span);
  }

  /**
   * @param {Lane} lane
   * @param {number} x
   */
  find(lane, x) {
    const exact = firstFrom(lane.ends, this.timeAt(x));
    const index = lane.starts[exact] <= this.timeAt(x) ? exact : firstFrom(lane.ends, this.timeAt(x - 3));
    return x >= LEFT && lane.starts[index] <= this.timeAt(x + 3) ? index : -1;
  }

  /**
   * @param {number} x
   * @param {number} y
   */
  describe(x, y) {
    const lane = this.lanes[Math.floor((y - AXIS) / LANE)];
    const index = lane ? this.find(lane, x) : -1;
    if (index < 0) return "";
    const start = lane.starts[index];
    return `${lane.text(index)}: at ${duration(start)}, for ${duration(lane.ends[index] - start)}`;
  }

  draw() {
    const { canvas } = this;
    const [width, height] = [canvas.clientWidth, canvas.clientHeight];
    [canvas.width, canvas.height] = [width * devicePixelRatio, height * devicePixelRatio];
    const pen = /** @type {CanvasRenderingContext2D} */ (canvas.getContext("2d"));
    pen.scale(devicePixelRatio, devicePixelRatio);
    pen.font = "12px system-ui, sans-serif";
    pen.textBaseline = "middle";
    const xOf = (/** @type {number} */ time) =>
      Math.min(Math.max(LEFT + (time - this.from) / this.perPixel, LEFT), width);

    if (this.chosen >= 0) {
      const left = xOf(this.lanes[0].starts[this.chosen]);
      pen.fillStyle = "#dbe7fb";
      pen.fillRect(left, AXIS - 4, xOf(this.lanes[0].ends[this.chosen]) - left, height);
    }
    const power = 10 ** Math.floor(Math.log10(100 * this.perPixel));
    const step = power * ([1, 2, 5].find((times) => times * power >= 100 * this.perPixel) ?? 10);
    const digits = Math.max(0, -Math.floor(Math.log10(step)));
    for (let tick = Math.ceil(this.from / step); xOf(tick * step) < width; tick++) {
      pen.fillStyle = "#e3e7ee";
      pen.fillRect(xOf(tick * step), 4, 1, height);
      pen.fillStyle = "#596579";
      pen.fillText(`${(tick * step).toFixed(digits)} s`, xOf(tick * step) + 4, 10);
    }

    this.lanes.forEach((lane, row) => {
      const [[name, colour], top] = [LANES[row], AXIS + row * LANE];
      pen.fillStyle = "#1c2430";
      pen.fillText(name, 12, top + 11);
      // Of the spans within one pixel only the first is drawn, so the count does not matter.
      let index = firstFrom(lane.ends, this.from);
      while (index < lane.starts.length && xOf(lane.starts[index]) < width) {
        const left = xOf(lane.starts[index]);
        const room = Math.max(xOf(lane.ends[index]) - left - 1, row === LANES.length - 1 ? 3 : 1);
        pen.fillStyle = colour;
        pen.fillRect(left, top, room, LANE - 4);
        const text = room > 20 ? lane.text(index) : "";
        const fits = (/** @type {string} */ own) => pen.measureText(own).width < room - 6;
        pen.fillStyle = "#fff";
        pen.fillText([text, text.split(" ")[0]].find(fits) ?? "", left + 3, top + 11);
        index = Math.max(index + 1, firstFrom(lane.ends, this.timeAt(left + 1)));
      }
    });
    canvas.dataset.view = `${this.from} ${this.span}`;
  }
}
