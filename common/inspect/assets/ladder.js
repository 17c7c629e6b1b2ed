// The ladder diagram and the message view. report.html inlines this file, so it imports nothing.
// Whatever a client sent reaches the page as text nodes only.

/**
 * @typedef {{status: number, warning: string | null, clause: string, hint: string}} Refusal
 * @typedef {{verdict: string, expected: string, came: string}} Failure
 * @typedef {{id: string, time_ms: number, kind: string, from: string, to: string | null, label: string,
 *   detail: string, status: number | null, user: string | null, call: string | null, transport: string | null,
 *   bytes: number, protected: boolean, refusal: Refusal | null, failure?: Failure}} Row
 * @typedef {{name: string, value: string, children: Field[]}} Field
 * @typedef {{title: string, decrypted: boolean, fields: Field[], text: string | null, decrypted_lines?: number[]}} Section
 * @typedef {{raw: string, plain: string | null, sections: Section[]}} Decoded
 * @typedef {{row?: Row, decoded?: Decoded | null, addresses?: any}} Shown
 */

/**
 * @typedef {object} LadderOptions
 * @property {(row: Row) => void} [onPick] A click, or Enter.
 * @property {(row: Row) => void} [onMove] The keys chose another row.
 * @property {() => void} [onTop] The oldest row came into sight.
 * @property {boolean} [follow] Stay at the newest row while the reader is at the bottom.
 * @property {Node | string} [empty] What stands in place of no rows.
 * @property {number} [maxRows] Beyond these, the oldest are dropped.
 * @property {string[]} [lanes] The order of the lanes. Without it, clients stand left of the functions.
 * @property {number} [origin] Show times as seconds since this one.
 */

/** The order of the functions' lanes. */
const FUNCTIONS = ["ims", "sip-core", "participating", "controlling", "floor-server", "border", "http", "idms", "kms", "cms", "gms", "content-server", "core", "server"];
/** Further clients share one lane. */
const MAX_CLIENTS = 12;
const OTHERS = "other clients";
/** In pixels. The heights of rows are known beforehand, so only those in sight need to exist. */
const HEAD = 32, GUTTER = 148, MARGIN = 48, MIN_STEP = 88, MAX_STEP = 340, SPARE = 240;

/**
 * @template {keyof HTMLElementTagNameMap} K
 * @param {K} tag
 * @param {string} className
 * @param {...(Node | string | null | undefined | false)} children
 */
function make(tag, className, ...children) {
  const element = document.createElement(tag);
  if (className) element.className = className;
  for (const child of children) if (child) element.append(child);
  return element;
}

/** @param {Row} row */
const heightOf = (row) => (row.failure ? 70 : row.refusal ? 54 : row.to === null ? 26 : 28);

/**
 * A challenge is a step of every registration, and no failure.
 * @param {Row} row
 */
const isBad = (row) =>
  row.failure !== undefined || ((row.status ?? 0) >= 400 && !(row.status === 401 && row.kind === "sip") && row.status !== 407);

/** @param {Row} row */
const isNotable = (row) => row.kind === "fault" || row.kind === "finding" || /^(Floor (Deny|Revoke)|Transmission (Rejected|Revoked)|Malformed)/.test(row.label);

/** @param {string} lane */
const rankOf = (lane) => FUNCTIONS.findIndex((name) => lane === name || lane.startsWith(`${name}-`) || lane.startsWith(`${name} `));

/** @param {string} lane */
const userPart = (lane) => lane.replace(/^sips?:/, "").split("@")[0] || lane;

/** @param {number} ms */
function clock(ms) {
  const time = new Date(ms);
  const parts = [time.getHours(), time.getMinutes(), time.getSeconds()].map((part) => String(part).padStart(2, "0"));
  return `${parts.join(":")}.${String(time.getMilliseconds()).padStart(3, "0")}`;
}

/** @param {number} ms */
function span(ms) {
  if (ms < 9.95) return `${ms.toFixed(1)} ms`;
  if (ms < 999.5) return `${Math.round(ms)} ms`;
  if (ms < 100e3) return `${(ms / 1e3).toFixed(1)} s`;
  return ms < 6000e3 ? `${Math.round(ms / 60e3)} min` : `${Math.round(ms / 3600e3)} h`;
}

function lock() {
  const mark = make("span", "ladder-lock");
  mark.title = "Encrypted on the wire";
  return mark;
}

/**
 * What a row says, in its first line and below.
 * @param {Row} row @param {string} prefix
 */
function caption(row, prefix) {
  const { refusal, failure } = row;
  const detail = refusal ? refusal.warning : row.detail;
  const first = make("div", "ladder-line", make("span", "ladder-label", row.label), row.protected && lock(),
    make("span", "ladder-detail", prefix, detail), refusal && make("span", "ladder-clause", refusal.clause));
  /** @param {string} name @param {string} text */
  const line = (name, text) => make("div", "ladder-more", name && make("b", "", name), text);
  const more = failure ? [line("Expected", failure.expected), line("Came", failure.came)] : refusal ? [line("", refusal.hint)] : [];
  return make("div", "ladder-text", first, ...more);
}

/**
 * Fills `host` with a ladder.
 * @param {HTMLElement} host
 * @param {LadderOptions} [options]
 */
export function createLadder(host, options = {}) {
  const name = `ladder-${Math.random().toString(36).slice(2)}`;
  const heads = make("div", "ladder-heads");
  const canvas = make("div", "ladder-canvas");
  const empty = make("div", "ladder-empty", options.empty ?? "No messages.");
  const scroller = make("div", "ladder-scroller", heads, canvas);
  const newest = make("button", "ladder-newest");
  const root = make("div", "ladder", scroller, empty, newest);
  scroller.tabIndex = 0;
  scroller.setAttribute("role", "listbox");
  scroller.setAttribute("aria-label", "Messages");
  newest.type = "button";
  host.append(root);

  /** @type {Row[]} */ let rows = [];
  /** Where each row starts, and where the last one ends. */ let tops = [0];
  /** @type {Set<string>} */ const ids = new Set();
  /** @type {string[]} */ let lanes = [];
  /** @type {Map<Row, HTMLElement>} */ const drawn = new Map();
  /** @type {Row | null} */ let chosen = null;
  let following = options.follow ?? false;
  let unseen = 0;
  let step = MIN_STEP;

  /** @param {string} lane */
  const placeOf = (lane) => lanes.indexOf(lanes.includes(lane) ? lane : OTHERS);

  /** @param {Row[]} added */
  function addLanes(added) {
    const before = lanes.length;
    for (const row of added) {
      for (const lane of row.kind === "step" ? [] : [row.from, row.to]) {
        if (lane === null || lanes.includes(lane)) continue;
        const crowded = rankOf(lane) < 0 && lanes.filter((one) => rankOf(one) < 0).length >= MAX_CLIENTS;
        if (!crowded) lanes.push(lane);
        else if (!lanes.includes(OTHERS)) lanes.push(OTHERS);
      }
    }
    if (lanes.length === before && before > 0) return;
    const order = options.lanes;
    lanes.sort(order ? (a, b) => order.indexOf(a) - order.indexOf(b) : (a, b) => rankOf(a) - rankOf(b) || a.localeCompare(b));
    heads.replaceChildren(make("div", "ladder-corner", options.origin === undefined ? "Time" : "Seconds"), ...lanes.map((lane, index) => {
      const isUnique = lanes.every((other) => other === lane || userPart(other) !== userPart(lane));
      const head = make("div", rankOf(lane) < 0 ? "ladder-lane is-client" : "ladder-lane", isUnique ? userPart(lane) : lane);
      head.title = lane;
      head.style.setProperty("--a", String(index));
      return head;
    }));
    erase();
    fit();
  }

  function erase() {
    drawn.clear();
    canvas.replaceChildren();
  }

  /** Spreads the lanes over the width. The last one needs room for its labels. */
  function fit() {
    const gaps = Math.max(lanes.length - 1, 1);
    const room = scroller.clientWidth - GUTTER - MARGIN;
    step = Math.floor(Math.max(MIN_STEP, Math.min(MAX_STEP, (room - Math.max(MARGIN + 8, 200 - room / gaps)) / gaps)));
    root.style.setProperty("--step", `${step}px`);
    root.style.setProperty("--gaps", String(Math.max(lanes.length - 1, 0)));
    draw();
  }

  /** @param {number} index */
  function build(index) {
    const row = rows[index];
    const gap = index > 0 ? Math.max(0, row.time_ms - rows[index - 1].time_ms) : null;
    const time = options.origin === undefined ? clock(row.time_ms) : (Math.max(0, row.time_ms - options.origin) / 1e3).toFixed(3);
    const from = placeOf(row.from), to = row.to === null ? from : placeOf(row.to);
    const shared = [row.from, row.to].find((lane) => lane && row.kind !== "step" && !lanes.includes(lane));
    const who = row.refusal && row.user ? `${userPart(row.user)}${row.refusal.warning ? " · " : ""}` : shared ? `${shared} · ` : "";
    const element = make("div", "ladder-row",
      make("div", "ladder-time", make("span", "", time),
        gap !== null && make("span", gap >= 1000 ? "ladder-gap is-long" : "ladder-gap", `+${span(gap)}`)),
      from !== to && make("div", to < from ? "ladder-arrow is-left" : "ladder-arrow"), caption(row, who));
    const classes = {
      "is-note": from === to, "is-bad": isBad(row), "is-notable": isNotable(row), "is-protected": row.protected,
      "is-response": row.status !== null, "is-inconclusive": row.failure?.verdict === "inconclusive",
      "is-far": from === to && from > 0 && from >= lanes.length / 2,
    };
    for (const [className, on] of Object.entries(classes)) element.classList.toggle(className, on);
    element.id = `${name}-${row.id}`;
    element.dataset.id = row.id;
    element.dataset.kind = row.kind;
    element.title = [row.label, row.detail].filter(Boolean).join(" · ");
    element.setAttribute("role", "option");
    element.style.setProperty("--a", String(Math.max(0, Math.min(from, to))));
    element.style.setProperty("--span", String(Math.abs(to - from)));
    element.style.height = `${heightOf(row)}px`;
    element.addEventListener("click", () => {
      choose(row);
      options.onPick?.(row);
    });
    return element;
  }

  /**
   * The row at `y`.
   * @param {number} y
   */
  function indexAt(y) {
    let low = 0, high = rows.length - 1;
    while (low < high) {
      const middle = (low + high + 1) >> 1;
      if (tops[middle] <= y) low = middle;
      else high = middle - 1;
    }
    return low;
  }

  /** Makes the rows that came into sight, and drops those that left it. */
  function draw() {
    empty.hidden = rows.length > 0;
    scroller.classList.toggle("is-empty", rows.length === 0);
    newest.hidden = unseen === 0;
    newest.textContent = `↓ ${unseen} new`;
    const first = indexAt(scroller.scrollTop - SPARE);
    const wanted = rows.slice(first, indexAt(scroller.scrollTop + scroller.clientHeight + SPARE) + 1);
    for (const [row, element] of drawn) {
      if (wanted.includes(row)) continue;
      element.remove();
      drawn.delete(row);
    }
    /** @type {HTMLElement | null} */ let above = null;
    wanted.forEach((row, offset) => {
      let element = drawn.get(row);
      if (!element) {
        drawn.set(row, (element = build(first + offset)));
        if (above) above.after(element);
        else canvas.prepend(element);
      }
      element.style.top = `${tops[first + offset]}px`;
      element.setAttribute("aria-selected", String(row === chosen));
      above = element;
    });
  }

  /** @param {number} start The first row whose place is not known. */
  function measure(start) {
    tops.length = start + 1;
    for (let index = start; index < rows.length; index++) tops.push(tops[index] + heightOf(rows[index]));
    canvas.style.height = `${tops[rows.length] + 12}px`;
  }

  /** @param {Row[]} given */
  function admit(given) {
    return given.filter((row) => !ids.has(row.id) && ids.add(row.id));
  }

  /** @param {Row[]} dropped */
  function forget(dropped) {
    for (const row of dropped) ids.delete(row.id);
  }

  /** @param {Row} row @param {boolean} [centre] */
  function choose(row, centre) {
    const index = rows.indexOf(row), height = scroller.clientHeight - HEAD;
    chosen = row;
    following = false;
    const [top, bottom] = [tops[index], tops[index + 1]];
    if (centre) scroller.scrollTop = top - height / 2;
    else if (top < scroller.scrollTop) scroller.scrollTop = top;
    else if (bottom > scroller.scrollTop + height) scroller.scrollTop = bottom - height;
    const ends = [row.from, row.to ?? row.from].map((lane) => Math.max(0, placeOf(lane)) * step);
    const beyond = GUTTER + 2 * MARGIN + Math.max(...ends) - scroller.clientWidth;
    scroller.scrollLeft = Math.min(Math.max(scroller.scrollLeft, beyond), GUTTER + Math.min(...ends));
    scroller.setAttribute("aria-activedescendant", `${name}-${row.id}`);
    draw();
  }

  function toBottom() {
    following = options.follow ?? false;
    unseen = 0;
    scroller.scrollTop = scroller.scrollHeight;
    draw();
  }

  /** @param {Row[]} given */
  function append(given) {
    const added = admit(given), start = rows.length;
    for (const row of added) rows.push(row);
    measure(start);
    const excess = rows.length - (options.maxRows ?? 20000);
    if (excess > 0) {
      const top = scroller.scrollTop - tops[excess];
      forget(rows.splice(0, excess));
      measure(0);
      scroller.scrollTop = top;
    }
    addLanes(added);
    if (following) return toBottom();
    if (options.follow && tops[rows.length] > scroller.scrollTop + scroller.clientHeight) unseen += added.length;
    draw();
  }

  /** @param {KeyboardEvent} event */
  function onKey(event) {
    if (event.ctrlKey || event.metaKey || event.altKey || rows.length === 0) return;
    const at = chosen ? rows.indexOf(chosen) : -1;
    const page = Math.max(1, Math.floor(scroller.clientHeight / 28) - 2);
    /** @param {number} by */
    const moved = (by) => (at < 0 ? indexAt(scroller.scrollTop + (by < 0 ? scroller.clientHeight - 2 * HEAD : 0)) : at + by);
    /** @param {number} by */
    const nextBad = (by) => {
      for (let index = (at < 0 && by < 0 ? rows.length : at) + by; rows[index]; index += by) if (isBad(rows[index])) return index;
      return at;
    };
    /** @type {Record<string, () => number>} */
    const targets = {
      ArrowDown: () => moved(1), j: () => moved(1), ArrowUp: () => moved(-1), k: () => moved(-1),
      PageDown: () => moved(page), PageUp: () => moved(-page), Home: () => 0, End: () => rows.length - 1,
      n: () => nextBad(1), p: () => nextBad(-1), Enter: () => moved(0),
    };
    if (!Object.keys(targets).includes(event.key)) return;
    event.preventDefault();
    event.stopPropagation();
    const row = rows[Math.max(0, Math.min(rows.length - 1, targets[event.key]()))];
    choose(row, event.key === "n" || event.key === "p");
    (event.key === "Enter" ? options.onPick : options.onMove)?.(row);
    if (event.key === "End") toBottom();
  }

  let lastTop = 0;
  scroller.addEventListener("scroll", () => {
    const top = scroller.scrollTop;
    const atBottom = top + scroller.clientHeight >= scroller.scrollHeight - 4;
    // Rows that are added or dropped scroll too, but only the reader goes up from the bottom.
    if (atBottom && top > lastTop) [following, unseen] = [options.follow ?? false, 0];
    else if (!atBottom && top < lastTop) following = false;
    if (top < lastTop && top < SPARE && lastTop >= SPARE) options.onTop?.();
    lastTop = top;
    draw();
  });
  scroller.addEventListener("keydown", onKey);
  newest.addEventListener("click", toBottom);
  const observer = new ResizeObserver(() => {
    fit();
    if (following) toBottom();
  });
  observer.observe(scroller);
  draw();

  return {
    append,
    /** @param {Row[]} given */
    set(given) {
      [rows, lanes, chosen, unseen, following, lastTop] = [[], [], null, 0, options.follow ?? false, 0];
      ids.clear();
      scroller.scrollTop = 0;
      append(given);
    },
    /**
     * Adds older rows, as far as there is room, and keeps the same ones in sight.
     * @param {Row[]} given
     */
    prepend(given) {
      const added = admit(given), top = scroller.scrollTop;
      forget(added.splice(0, added.length + rows.length - (options.maxRows ?? 20000)));
      rows = added.concat(rows);
      measure(0);
      scroller.scrollTop = lastTop = top + tops[added.length];
      erase();
      addLanes(added);
      draw();
    },
    /**
     * Marks a row and scrolls to it.
     * @param {string} id
     */
    select(id) {
      const row = rows.find((one) => one.id === id);
      if (row) choose(row, true);
      return row;
    },
    focus: () => scroller.focus({ preventScroll: true }),
    size: () => rows.length,
    destroy() {
      observer.disconnect();
      root.remove();
    },
  };
}

/** @param {Field[]} fields @param {number} depth @returns {HTMLElement[]} */
function fieldLines(fields, depth) {
  return fields.flatMap((field) => {
    const line = make("div", field.name === "Malformed" ? "message-field is-bad" : "message-field",
      make("span", "message-name", field.name), make("span", "message-value", field.value));
    line.style.setProperty("--depth", String(Math.min(depth, 6)));
    return [line, ...fieldLines(field.children, depth + 1)];
  });
}

/**
 * The text of a section, with markup dimmed so that the values stand out.
 * @param {Section} section
 */
function textBlock(section) {
  const text = section.text ?? "", marked = new Set(section.decrypted_lines);
  if (!text.startsWith("<")) return make("pre", "message-text", text);
  const block = make("pre", "message-text is-xml");
  text.split("\n").forEach((content, number) => {
    const line = make("div", marked.has(number) ? "message-line is-decrypted" : "message-line");
    line.style.setProperty("--indent", String(content.length - content.trimStart().length));
    for (const piece of content.split(/(<[^<>]*>)/)) {
      if (!piece.startsWith("<")) line.append(piece);
      else line.append(...piece.split(/("[^"]*")/).map((part, index) => (index % 2 ? part : make("span", "message-markup", part))));
    }
    block.append(line);
  });
  return block;
}

/** Whether the reader left the sections of a title open, so that a long head need be folded only once. */
const unfolded = new Map();

/** @param {Section} section */
function sectionBlock(section) {
  const block = make("details", section.decrypted ? "message-section is-decrypted" : "message-section",
    make("summary", "", make("span", "message-title", section.title), section.decrypted && make("span", "message-badge", lock(), "decrypted")),
    section.text !== null && textBlock(section));
  const fields = make("div", "message-fields");
  for (const line of fieldLines(section.fields, 0)) fields.append(line);
  if (section.fields.length > 0) block.append(fields);
  block.open = unfolded.get(section.title) ?? !section.title.endsWith("signed+xml");
  block.addEventListener("toggle", () => unfolded.set(section.title, block.open));
  return block;
}

/**
 * Why a request was refused or a step failed, in full.
 * @param {Row} row
 */
function explanation({ refusal, failure, detail }) {
  /** @type {[string, string | null][]} */
  const facts = failure ? [["Expected", failure.expected], ["Came", failure.came]]
    : refusal ? [["Cause", refusal.hint], ["Warning", refusal.warning], ["Clause", refusal.clause]] : [];
  if (facts.length === 0) return make("p", "message-plain", detail);
  return make("dl", "message-why", ...facts.flatMap(([name, value]) => (value ? [make("dt", "", name), make("dd", "", value)] : [])));
}

/** @param {Shown} shown */
function particulars({ row, addresses }) {
  const ends = addresses ? Object.values(addresses).filter((end) => typeof end === "string").join(" ↔ ") : "";
  const facts = row ? [row.to === null ? row.from : `${row.from} → ${row.to}`, clock(row.time_ms), row.transport?.toUpperCase(),
    row.bytes > 0 && `${row.bytes} octets`, ends] : [ends];
  return facts.filter(Boolean).join(" · ");
}

/**
 * Fills `host` with a view of one message: decoded, decrypted or raw.
 * @param {HTMLElement} host
 * @param {{onClose?: () => void}} [options]
 */
export function createMessageView(host, options = {}) {
  /** @param {string} className @param {string} label @param {() => void} action */
  const button = (className, label, action) => {
    const element = make("button", className, label);
    element.type = "button";
    element.addEventListener("click", action);
    return element;
  };
  const tabs = ["Decoded", "Decrypted", "Raw"].map((label, index) => {
    const tab = button("message-tab", label, () => pick(index));
    tab.dataset.tab = label.toLowerCase();
    return tab;
  });
  const copy = button("message-action", "Copy", () => {
    const text = (current() === 2 ? null : shown.decoded?.plain) ?? shown.decoded?.raw ?? "";
    navigator.clipboard?.writeText(text).then(() => (copy.textContent = "Copied"), () => (copy.textContent = "Not copied"));
  });
  const close = options.onClose && button("message-action", "✕", options.onClose);
  close?.setAttribute("aria-label", "Close");
  const title = make("div", "message-heading"), facts = make("div", "message-facts"), body = make("div", "message-body");
  const bar = make("div", "message-tabs", ...tabs, copy);
  const root = make("div", "message-view", make("div", "message-head", title, close, facts), bar, body);
  body.tabIndex = 0;
  host.append(root);

  /** @type {Shown} */ let shown = {};
  let wanted = 0;
  const current = () => (wanted === 1 && !shown.decoded?.plain ? 2 : wanted);

  /** @param {number} index */
  function pick(index) {
    wanted = index;
    const { row, decoded } = shown;
    bar.hidden = !decoded;
    copy.textContent = "Copy";
    tabs.forEach((tab, position) => tab.setAttribute("aria-pressed", String(position === current())));
    tabs[1].disabled = !decoded?.plain;
    tabs[1].title = decoded?.plain ? "" : row?.protected ? "The key of this message is not known" : "Nothing in this message is encrypted";
    const why = row && (row.refusal || row.failure || !decoded) ? [explanation(row)] : [];
    const content = !decoded ? [] : current() === 0 ? decoded.sections.map(sectionBlock)
      : [make("pre", "message-text", current() === 1 ? decoded.plain : decoded.raw)];
    body.replaceChildren(...why, ...content);
    body.scrollTop = 0;
  }

  return {
    /** @param {Shown} given */
    show(given) {
      const { row } = (shown = given);
      title.replaceChildren(make("strong", row && isBad(row) ? "is-bad" : "", row?.label ?? given.decoded?.sections[0]?.title),
        make("span", "", given.decoded && row?.detail));
      facts.textContent = particulars(given);
      pick(wanted);
    },
    /**
     * Says why there is no message to show.
     * @param {Row} row @param {string} why
     */
    fail(row, why) {
      this.show({ row });
      body.append(make("p", "message-plain is-bad", why));
    },
    pick,
    destroy: () => root.remove(),
  };
}

/**
 * Fills `host` with a ladder, and beside it the message that is open.
 * @param {HTMLElement} host
 * @param {LadderOptions & {load: (row: Row) => Promise<Shown> | Shown, onOpen?: (row: Row | null) => void}} options
 */
export function createTraceView(host, options) {
  const side = make("div", "trace-side");
  const root = make("div", "trace-view");
  host.append(root);
  /** @type {Row | null} */ let opened = null;
  const ladder = createLadder(root, { ...options, onPick: open, onMove: (row) => opened && open(row) });
  const message = createMessageView(side, { onClose: () => (close(), ladder.focus()) });
  side.hidden = true;
  root.append(side);

  /** @param {Row} row */
  async function open(row) {
    opened = row;
    options.onOpen?.(row);
    try {
      const loaded = await options.load(row);
      if (opened === row) message.show({ ...loaded, row });
    } catch (error) {
      if (opened === row) message.fail(row, error instanceof Error ? error.message : String(error));
    }
    side.hidden = opened === null;
  }

  function close() {
    if (opened) options.onOpen?.(null);
    opened = null;
    side.hidden = true;
  }

  root.addEventListener("keydown", (event) => {
    const tab = ["1", "2", "3"].indexOf(event.key);
    if (!opened || event.ctrlKey || event.metaKey || event.altKey || (tab < 0 && event.key !== "Escape")) return;
    event.preventDefault();
    event.stopPropagation();
    if (tab >= 0) return message.pick(tab);
    close();
    ladder.focus();
  });

  return {
    ...ladder,
    close,
    /**
     * Scrolls to a row and opens it. False if the ladder does not have it.
     * @param {string} id
     */
    open(id) {
      const row = ladder.select(id);
      if (row) open(row);
      return row !== undefined;
    },
    destroy() {
      ladder.destroy();
      root.remove();
    },
  };
}
