// Starts the page that the shell names, and runs what all pages share.

import { shortcuts } from "./keys.js";
import { reportServer } from "./notices.js";
import { button, deadline, dialog, empty, facts, h, notice, poll, reason, render, request, shortcut } from "./ui.js";

const EVERYWHERE = "Everywhere";
const THEMES = ["auto", "light", "dark"];

function showShortcuts() {
  const lists = [...new Set(shortcuts.map((one) => one.scope))].map((scope) => {
    const own = shortcuts.filter((one) => one.scope === scope);
    const keys = (/** @type {string} */ text) => text.split(" ").map((key) => h("kbd", null, key));
    return h("section", null, h("h3", null, scope), facts(own.map((one) => [one.does, keys(one.keys)])));
  });
  dialog("Keyboard shortcuts", h("div", { class: "shortcuts" }, lists));
}

/** theme.js has applied the stored choice. */
function themeButton() {
  const { dataset } = document.documentElement;
  const label = () => `Theme: ${dataset.theme ?? THEMES[0]}`;
  const next = () => {
    dataset.theme = THEMES[(THEMES.indexOf(dataset.theme ?? THEMES[0]) + 1) % THEMES.length];
    localStorage.setItem("theme", dataset.theme);
    element.textContent = label();
  };
  const element = button(label(), next, { class: "quiet" });
  return element;
}

async function logOut() {
  await request("POST", "/console/logout");
  location.assign("/console/login");
}

async function checkReadiness() {
  const response = await fetch("/readyz", { signal: deadline(5000) }).catch(() => null);
  const text = (await response?.text().catch(() => "")) ?? "";
  reportServer(response !== null);
  const causes = text.trim().split("\n").slice(1).join("; ");
  notice("readiness", response && !response.ok ? `The server is not ready: ${causes}.` : null);
}

const theme = themeButton();
const help = button(["Keys ", h("kbd", null, "?")], showShortcuts, { class: "quiet" });
document.getElementById("session")?.append(help, theme, button("Log out", logOut, { class: "quiet" }));

for (const link of document.querySelectorAll("a")) {
  if (link.dataset.go) shortcut(`g ${link.dataset.go}`, `Go to ${link.text}`, () => link.click(), EVERYWHERE);
}
const search = () => /** @type {HTMLElement | null} */ (document.querySelector("main [type=search]"))?.focus();
shortcut("/", "Search or filter", search, EVERYWHERE);
shortcut("Escape", "Leave a field, or close", null, EVERYWHERE);
shortcut("T", "Change the theme", () => theme.click(), EVERYWHERE);
shortcut("?", "Show this sheet", showShortcuts, EVERYWHERE);
poll(checkReadiness, 3000);

const root = /** @type {HTMLElement} */ (document.querySelector("main"));
try {
  const page = await import(`../pages/${root.dataset.page}.js`);
  await page.mount(root);
} catch (error) {
  console.error(error);
  render(root, empty("This page could not start", `${reason(error)}. Reload it to try again.`));
}
root.removeAttribute("aria-busy");
