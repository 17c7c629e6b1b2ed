// Times and amounts as text.

/**
 * The local time of day.
 * @param {number} ms Since 1970.
 */
export function clock(ms, withMillis = false) {
  const time = new Date(ms);
  const seconds = time.toTimeString().slice(0, 8);
  return withMillis ? `${seconds}.${String(time.getMilliseconds()).padStart(3, "0")}` : seconds;
}

/** @param {number} ms */
export function duration(ms) {
  const seconds = Math.floor(ms / 1000);
  if (seconds < 1) return `${Math.max(0, Number(ms.toFixed(ms < 10 ? 1 : 0)))} ms`;
  if (seconds < 60) return `${seconds} s`;
  if (seconds < 3600) return `${Math.floor(seconds / 60)} min ${seconds % 60} s`;
  return `${Math.floor(seconds / 3600)} h ${Math.floor(seconds / 60) % 60} min`;
}

/** @param {number} ms Since 1970. */
export function ago(ms) {
  const age = Date.now() - ms;
  return age < 1000 ? "just now" : `${duration(age)} ago`;
}

/** @param {number} count */
export function bytes(count) {
  if (count < 1024) return `${count} B`;
  return count < 1024 ** 2 ? `${(count / 1024).toFixed(1)} KiB` : `${(count / 1024 ** 2).toFixed(1)} MiB`;
}

/** @param {number} count @param {string} one */
export function plural(count, one, many = `${one}s`) {
  return `${count.toLocaleString("en")} ${count === 1 ? one : many}`;
}
