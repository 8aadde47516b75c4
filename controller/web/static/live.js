// Keeps the page fresh by fetching it again and changing only what differs, so focus and typing are not disturbed.

const EVERY_MS = 3000;
const STALE_AFTER_MS = 12000;

const byId = (id) => document.getElementById(id);
let heardAt = Date.now();
let busy = false;

function morph(old, fresh) {
  if (old.isEqualNode(fresh)) return;
  if (old.nodeName !== fresh.nodeName || old.nodeType !== Node.ELEMENT_NODE) {
    old.replaceWith(fresh);
    return;
  }
  for (const { name } of [...old.attributes]) if (name !== "open" && !fresh.hasAttribute(name)) old.removeAttribute(name);
  for (const { name, value } of fresh.attributes) if (old.getAttribute(name) !== value) old.setAttribute(name, value);
  const [olds, freshes] = [[...old.childNodes], [...fresh.childNodes]];
  freshes.forEach((child, index) => (olds[index] ? morph(olds[index], child) : old.append(child)));
  olds.slice(freshes.length).forEach((child) => child.remove());
}

async function refresh() {
  const response = await fetch(location.href, {
    headers: { "Peakward-Refresh": "1" },
    signal: AbortSignal.timeout(STALE_AFTER_MS),
  });
  // The login has ended, or what the page was about has gone.
  if (response.redirected || response.status === 404) location.reload();
  if (response.redirected || !response.ok) return;
  const fresh = new DOMParser().parseFromString(await response.text(), "text/html");
  for (const region of document.querySelectorAll("[data-live]")) morph(region, fresh.getElementById(region.id));
  heardAt = Date.now();
}

function showAge() {
  const stale = Date.now() - heardAt > STALE_AFTER_MS;
  document.body.classList.toggle("stale", stale);
  byId("stale").hidden = !stale;
  byId("heard").textContent = byId("clock").textContent;
  byId("pulse").textContent = stale ? "Stale" : "Live";
  byId("pulse").hidden = false;
}

async function tick() {
  if (document.hidden) return;
  showAge();
  if (busy) return;
  busy = true;
  await refresh().catch(() => {}); // a failure shows as age
  busy = false;
  showAge();
}

showAge();
setInterval(tick, EVERY_MS);
document.addEventListener("visibilitychange", tick);
