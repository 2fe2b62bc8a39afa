/* exported List, spaced */
/* global duration, firstFrom */

const ROW = 22;
/** Browsers cut an element off that is much higher. */
const HIGHEST = 1e7;

/** @param {string} hex */
function spaced(hex) {
  return hex.replace(/..(?!$)/g, "$& ");
}

/** The commands. Only the rows in view are in the document. */
class List {
  /**
   * @param {HTMLElement} element
   * @param {Lane} lane
   * @param {[string, string, number][]} rows
   * @param {string[]} texts
   * @param {(index: number) => void} choose
   */
  constructor(element, lane, rows, texts, choose) {
    this.element = element;
    this.inner = /** @type {HTMLElement} */ (element.firstElementChild);
    this.lane = lane;
    this.rows = rows;
    this.texts = texts;
    this.choose = choose;
    /** @type {number[]} */
    this.found = [];
    this.chosen = -1;

    element.addEventListener("scroll", () => this.draw());
    element.addEventListener("keydown", (event) => {
      const step = { ArrowDown: 1, ArrowUp: -1 }[event.key];
      if (step === undefined) return;
      event.preventDefault();
      const next = step > 0 ? firstFrom(this.found, this.chosen + 1) : firstFrom(this.found, this.chosen) - 1;
      if (next in this.found) choose(this.found[next]);
    });
    new ResizeObserver(() => this.draw()).observe(element);
  }

  /** @param {string} query */
  search(query) {
    const words = query.trim().toLowerCase();
    const hex = words.replace(/[ :]/g, "").toUpperCase();
    const fitting = new Set(this.texts.filter((text) => text.toLowerCase().includes(words)));
    const has = (/** @type {string} */ bytes) => {
      let at = bytes.indexOf(hex);
      while (at % 2 === 1) at = bytes.indexOf(hex, at + 1);
      return at >= 0;
    };
    this.found = [];
    this.rows.forEach(([sent, came, meaning], index) => {
      if (fitting.has(this.lane.text(index)) || fitting.has(this.texts[meaning]) || has(sent) || has(came)) {
        this.found.push(index);
      }
    });
    this.inner.style.height = `${Math.min(this.found.length * ROW, HIGHEST)}px`;
    this.element.scrollTop = 0;
    this.draw();
  }

  /** The pixels of the whole list for each that is scrolled. */
  get ratio() {
    const [all, view] = [this.found.length * ROW, this.element.clientHeight];
    return all > HIGHEST ? (all - view) / (HIGHEST - view) : 1;
  }

  /** @param {number} index */
  mark(index) {
    const { element } = this;
    const [top, scrolled] = [firstFrom(this.found, index) * ROW, element.scrollTop * this.ratio];
    if (top < scrolled || top + ROW > scrolled + element.clientHeight) {
      element.scrollTop = (top - element.clientHeight / 2) / this.ratio;
    }
    this.chosen = index;
    this.draw();
  }

  draw() {
    const { scrollTop, clientHeight } = this.element;
    const first = Math.floor((scrollTop * this.ratio) / ROW);
    const shown = this.found.slice(first, first + Math.ceil(clientHeight / ROW) + 1).map((index, place) => {
      const [[sent, , meaning], start] = [this.rows[index], this.lane.starts[index]];
      const row = document.createElement("div");
      row.className = "row";
      row.classList.toggle("chosen", index === this.chosen);
      row.classList.toggle("refused", sent !== "" && !/^(90|61|6C)/.test(this.texts[meaning]));
      row.style.top = `${(first + place) * ROW - scrollTop * (this.ratio - 1)}px`;
      row.addEventListener("click", () => this.choose(index));
      const [at, took] = [`${start.toFixed(3)} s`, duration(this.lane.ends[index] - start)];
      for (const text of [`${index}`, at, took, this.lane.text(index), spaced(sent.slice(0, 80)), this.texts[meaning]]) {
        const cell = row.appendChild(document.createElement("span"));
        cell.textContent = cell.title = text;
      }
      return row;
    });
    this.inner.replaceChildren(...shown);
  }
}
