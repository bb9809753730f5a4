// The server renders the page. This keeps the list fresh, carries the key, and points at mistakes in the request.

const [notice, jobs, example, request, gutter, errors, run] = [
  "notice", "jobs", "example", "request", "gutter", "errors", "run",
].map((id) => document.getElementById(id));
const KEY = "wearline-key";
const BUSY_MS = 700, IDLE_MS = 4000;
const AWAY = "The service does not answer. This page keeps trying.";

let cursor = new URLSearchParams(location.search).get("cursor") ?? "";
let timer, latestRefresh = 0, unedited = request.value;

function say(text) {
  notice.textContent = text;
  notice.hidden = !text;
}

async function call(url, options = {}) {
  const key = sessionStorage.getItem(KEY);
  const headers = key ? { Authorization: `Bearer ${key}` } : {};
  const reply = await fetch(url, { ...options, headers }).catch(() => Promise.reject(new Error(AWAY)));
  if (reply.ok) return reply;
  const problem = await reply.json().catch(() => ({}));
  throw new Error(problem.detail ?? `The service answered ${reply.status}.`);
}

function on(target, type, handler) {
  target.addEventListener(type, async (event) => {
    try {
      await handler(event);
    } catch (error) {
      say(error.message);
    }
  });
}

// Rows stay in place unless they have changed, so that a click or the keyboard's focus is not lost to a refresh.
function patch(html) {
  const fresh = document.createElement("template");
  fresh.innerHTML = html;
  const rows = [...fresh.content.children].map((row) => {
    const old = document.getElementById(row.id);
    if (old?.className === row.className && row.hasAttribute("data-busy")) {
      for (const part of ["progress", ".percent"]) old.querySelector(part).replaceWith(row.querySelector(part));
      return old;
    }
    return old?.isEqualNode(row) ? old : row;
  });
  for (const old of [...jobs.children]) if (!rows.includes(old)) old.remove();
  rows.forEach((row, index) => row === jobs.children[index] || jobs.insertBefore(row, jobs.children[index] ?? null));
}

async function refresh() {
  const turn = ++latestRefresh;
  clearTimeout(timer);
  try {
    const html = await (await call(`/page/jobs?cursor=${encodeURIComponent(cursor)}`)).text();
    if (turn === latestRefresh) patch(html);
    if (notice.textContent === AWAY) say("");
  } catch (error) {
    say(error.message);
  }
  if (turn === latestRefresh && !document.hidden) {
    timer = setTimeout(refresh, jobs.querySelector("[data-busy]") ? BUSY_MS : IDLE_MS);
  }
}

function numberLines(marked = []) {
  const count = request.value.split("\n").length;
  gutter.replaceChildren();
  for (let line = 1; line <= count; line++) {
    const number = Object.assign(document.createElement(marked.includes(line) ? "mark" : "span"), { textContent: line });
    gutter.append(number, "\n");
  }
  gutter.scrollTop = request.scrollTop;
}

function goTo({ line, column }) {
  const lines = request.value.split("\n");
  const start = lines.slice(0, line - 1).reduce((sum, text) => sum + text.length + 1, 0);
  request.focus();
  request.setSelectionRange(start + column - 1, start + (lines[line - 1] ?? "").length);
  request.scrollTop = (line - 5) * parseFloat(getComputedStyle(request).lineHeight);
}

function showErrors(found) {
  errors.replaceChildren(...found.map((error) => {
    const item = document.createElement("li");
    if (error.line) {
      const place = { type: "button", className: "link", textContent: `Line ${error.line}`, onclick: () => goTo(error) };
      item.append(Object.assign(document.createElement("button"), place), " ");
    }
    item.append(error.pointer ? `At ${error.pointer}: ${error.detail}` : error.detail);
    return item;
  }));
  numberLines(found.map((error) => error.line));
  if (found[0]?.line) goTo(found[0]);
}

function edit(text) {
  if (request.value !== unedited && !confirm("Replace the request that you have edited?")) return;
  request.value = text;
  unedited = request.value;
  request.scrollTop = 0;
  showErrors([]);
}

// A plain link cannot carry the key, so with a key the file is fetched first.
async function openWithKey(link) {
  const tab = link.target ? window.open() : null;
  try {
    const href = URL.createObjectURL(await (await call(link.href)).blob());
    if (tab) tab.location = href;
    else Object.assign(document.createElement("a"), { href, download: link.download }).click();
  } catch (error) {
    tab?.close();
    throw error;
  }
}

const actions = {
  open: openWithKey,
  cancel: (button) => call(button.dataset.url, { method: "POST" }),
  page: (link) => (cursor = link.dataset.cursor),
  "sign-out": () => sessionStorage.removeItem(KEY),
  async edit(button) {
    const id = button.closest(".job").id;
    edit(await (await call(`/page/requests/${id}`)).text());
    request.scrollIntoView({ block: "nearest" });
  },
};

on(jobs, "click", async (event) => {
  const source = event.target.closest("[data-action]");
  if (!source || (source.dataset.action === "open" && !sessionStorage.getItem(KEY))) return;
  event.preventDefault();
  say("");
  await actions[source.dataset.action](source);
  await refresh();
});

on(jobs, "submit", async (event) => {
  event.preventDefault();
  const key = document.getElementById("key").value.trim();
  if (!/^[!-~]+$/.test(key)) throw new Error("That is not a key. Copy it again, whole and alone.");
  sessionStorage.setItem(KEY, key);
  say("");
  await refresh();
});

on(run, "click", async () => {
  if (document.getElementById("sign-in")) throw new Error("Give a key first.");
  say("");
  run.disabled = true;
  try {
    const answer = await (await call("/page/run", { method: "POST", body: request.value })).json();
    showErrors(answer.errors ?? []);
    if (!answer.job) return;
    [cursor, unedited] = ["", request.value];
    await refresh();
    document.getElementById(answer.job.id)?.scrollIntoView({ block: "nearest" });
  } finally {
    run.disabled = false;
  }
});

on(example, "change", async () => edit(await (await call(`/page/examples/${example.value}`)).text()));
on(request, "keydown", (event) => event.key === "Enter" && (event.ctrlKey || event.metaKey) && run.click());
on(request, "input", () => numberLines());
on(request, "scroll", () => (gutter.scrollTop = request.scrollTop));
on(document, "visibilitychange", () => document.hidden || refresh());
numberLines();
refresh();
