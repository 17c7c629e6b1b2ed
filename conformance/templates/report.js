// The script of report.html. It follows ladder.js in one module, and so has `createTraceView`.

const viewer = document.querySelector("#viewer");
const holder = document.querySelector("#viewer-ladder");
let view = null;

async function unpack(base64) {
  const octets = Uint8Array.from(atob(base64), (letter) => letter.charCodeAt(0));
  return new Response(new Blob([octets]).stream().pipeThrough(new DecompressionStream("deflate-raw"))).json();
}

/** Opens the ladder that the fragment names, so that it can be linked to and the browser's Back closes it. */
async function route() {
  const { hash } = location;
  const run = document.getElementById(`run-${/^#ladder-(\d+)$/.exec(hash)?.[1]}`);
  if (!run) return viewer.close();
  const { origin_ms, lanes, rows, messages } = await unpack(run.querySelector("script").textContent);
  if (location.hash !== hash) return;
  const text = (name) => run.querySelector(name).textContent;
  const verdict = document.querySelector("#viewer-verdict");
  verdict.textContent = text(".verdict");
  verdict.className = run.querySelector(".verdict").className;
  document.querySelector("#viewer-title").textContent = `${text(".id")} · protection ${text(".protection")}`;
  if (!viewer.open) viewer.showModal();
  view?.destroy();
  view = createTraceView(holder, {
    lanes,
    origin: origin_ms,
    maxRows: Infinity,
    load: (row) => ({ decoded: messages[row.id]?.[0], addresses: messages[row.id]?.[1] }),
  });
  view.set(rows);
  view.select(rows.findLast((row) => row.failure)?.id);
  view.focus();
}

viewer.addEventListener("close", () => {
  if (location.hash.startsWith("#ladder-")) location.replace("#list");
});
document.querySelector("#filter").addEventListener("input", ({ target }) => {
  const words = target.value.toLowerCase().split(/\s+/);
  for (const run of document.querySelectorAll(".run")) {
    const line = run.querySelector("summary").textContent.toLowerCase();
    run.hidden = !words.every((word) => line.includes(word));
  }
});
addEventListener("hashchange", route);
route();
