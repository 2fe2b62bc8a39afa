/* global Lane, List, Timeline, duration, spaced */

/**
 * What `export/html.rs` writes.
 * @typedef {{ page: number, pages: number, endurance: number }} Sizes
 * @typedef {object} Data
 * @property {{ card: string, os: string, clock: number, chip?: Sizes }} start
 * @property {string[]} texts
 * @property {number[][]} lanes
 * @property {[string, string, number][]} rows
 * @property {Record<number, [number, number]>} wear
 */

/** @param {string} id */
function element(id) {
  return /** @type {HTMLElement} */ (document.getElementById(id));
}

/**
 * One square for each page, or for each run of pages if they are very many.
 * @param {Data} data
 */
function drawWear({ start: { chip }, wear }) {
  const [WIDTH, MOST_SQUARES] = [360, 8192];
  const pages = Object.entries(wear).map(([page, [writes, life]]) => ({ page: Number(page), writes, life }));
  const count = pages.reduce((most, { page }) => Math.max(most, page + 1), chip?.pages ?? 0);
  const most = pages.reduce((most, { writes }) => Math.max(most, writes), 0);
  const [run, side] = [Math.ceil(count / MOST_SQUARES), count > 2048 ? 5 : 9];
  const [columns, squares] = [WIDTH / side, Math.ceil(count / run) || 0];
  const summary = count === 0
    ? "The trace tells of no writes."
    : `${pages.length} of ${count} pages were written, the darkest ${most} times.`;
  element("wear-summary").textContent = summary;

  const canvas = /** @type {HTMLCanvasElement} */ (element("wear"));
  [canvas.width, canvas.height] = [WIDTH, Math.ceil(squares / columns) * side];
  const pen = /** @type {CanvasRenderingContext2D} */ (canvas.getContext("2d"));
  const fill = (/** @type {number} */ square, /** @type {string} */ colour) => {
    pen.fillStyle = colour;
    pen.fillRect((square % columns) * side, Math.floor(square / columns) * side, side - 1, side - 1);
  };
  for (let square = 0; square < squares; square++) fill(square, "#e9ecf1");
  const worst = new Map(pages.sort((a, b) => a.writes - b.writes).map((own) => [Math.floor(own.page / run), own]));
  for (const [square, { writes }] of worst) {
    const heat = most > 1 ? Math.log(writes) / Math.log(most) : 0;
    fill(square, `hsl(${40 - 36 * heat} 90% ${66 - 34 * heat}%)`);
  }
  canvas.addEventListener("pointermove", ({ offsetX, offsetY }) => {
    const own = worst.get(Math.floor(offsetY / side) * columns + Math.floor(offsetX / side));
    const text = own && `Page ${own.page}: ${own.writes} writes here, ${own.life} in its life.`;
    element("wear-summary").textContent = text ?? summary;
  });
}

function main() {
  /** @type {Data} */
  const data = JSON.parse(element("data").textContent ?? "");
  const lanes = data.lanes.map((numbers) => new Lane(numbers, data.texts, data.start.clock));
  const search = /** @type {HTMLInputElement} */ (element("search"));

  const choose = (/** @type {number} */ index) => {
    const [sent, came, meaning] = data.rows[index];
    const dump = (/** @type {string} */ mark, /** @type {string} */ hex) =>
      (hex.match(/.{1,32}/g) ?? []).map((row, number) => `${number === 0 ? mark : " "} ${spaced(row)}`);
    element("chosen").textContent = `${lanes[0].text(index)}: ${data.texts[meaning]}`;
    element("bytes").textContent = [...dump(">", sent), ...dump("<", came)].join("\n");
    timeline.mark(index);
    list.mark(index);
  };
  const point = (/** @type {string} */ text) => (element("pointed").textContent = text);
  const timeline = new Timeline(/** @type {HTMLCanvasElement} */ (element("timeline")), lanes, point, choose);
  const list = new List(element("list"), lanes[0], data.rows, data.texts, choose);
  const filter = () => {
    list.search(search.value);
    element("found").textContent = `${list.found.length} of ${data.rows.length}`;
  };
  // The address may name a search and a row, as in #search=6982&row=12.
  const follow = () => {
    const wishes = new URLSearchParams(location.hash.slice(1));
    search.value = wishes.get("search") ?? "";
    filter();
    if (wishes.has("row") && Number(wishes.get("row")) in data.rows) choose(Number(wishes.get("row")));
  };

  const apdus = data.rows.filter(([sent]) => sent !== "").length;
  document.title = element("card").textContent = data.start.card;
  element("summary").textContent = `${apdus} APDUs in ${duration(timeline.end)}`;
  search.addEventListener("input", filter);
  addEventListener("hashchange", follow);
  element("zoom-in").addEventListener("click", () => timeline.zoom(0.5));
  element("zoom-out").addEventListener("click", () => timeline.zoom(2));
  element("zoom-all").addEventListener("click", () => timeline.show(0, Infinity));
  drawWear(data);
  timeline.draw();
  follow();
}

main();
