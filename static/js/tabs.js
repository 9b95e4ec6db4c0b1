// Tabs. Each has its own address, and the page holds all their panels, so a click loads nothing.
const links = [...document.querySelectorAll(".tabs a")];
const panelOf = (link) => document.getElementById(link.getAttribute("aria-controls"));

function open(chosen) {
  for (const link of links) {
    link.ariaCurrent = link === chosen ? "page" : null;
    panelOf(link).hidden = link !== chosen;
  }
  panelOf(chosen).dispatchEvent(new Event("opened"));
  dispatchEvent(new Event("resize")); // a chart that was drawn while hidden has no width yet
}

/** An address's fragment may lie in another tab than its path, as in those from before the tabs. */
function followAddress() {
  const target = document.getElementById(location.hash.slice(1));
  const holder = links.find((link) => target && panelOf(link).contains(target));
  const link = holder ?? links.find(({ pathname }) => pathname === location.pathname);
  history.replaceState(null, "", link.pathname + location.search + location.hash);
  open(link);
  if (holder) target.scrollIntoView();
}

/** Calls `start` once, as soon as the element with this id is in an open tab. Without it, never. */
export function whenOpened(id, start) {
  const element = document.getElementById(id);
  const closed = element?.closest(".tab-panel[hidden]");
  if (closed) closed.addEventListener("opened", () => start(), { once: true });
  else if (element) start();
}

for (const link of links) {
  link.addEventListener("click", (event) => {
    if (event.ctrlKey || event.metaKey || event.shiftKey) return;
    event.preventDefault();
    if (!link.ariaCurrent) history.pushState(null, "", link.pathname + location.search);
    open(link);
  });
}
addEventListener("popstate", followAddress);
followAddress();
