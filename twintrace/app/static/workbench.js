"use strict";
const one = selector => document.querySelector(selector);
const all = selector => [...document.querySelectorAll(selector)];

// Whatever is typed goes to the server as a draft, so that a reload loses nothing.
for (const form of all("form[data-draft]")) {
  let timer = null;
  const stop = () => { clearTimeout(timer); timer = null; };
  const send = () => {
    if (timer === null) return;
    stop();
    const body = new URLSearchParams([...new FormData(form)].filter(([, value]) => typeof value === "string"));
    body.set("do", "draft");
    fetch(form.getAttribute("action"), { method: "POST", body, keepalive: body.toString().length < 60000 });
  };
  form.addEventListener("input", () => { stop(); timer = setTimeout(send, 300); });
  form.addEventListener("submit", () => { stop(); document.body.classList.add("busy"); });
  addEventListener("beforeunload", send);
}
addEventListener("pageshow", () => document.body.classList.remove("busy"));

for (const input of all("input[data-submit]")) {
  const zone = input.parentElement;
  input.addEventListener("change", () => input.form.requestSubmit());
  zone.addEventListener("dragover", event => { event.preventDefault(); zone.classList.add("over"); });
  zone.addEventListener("dragleave", () => zone.classList.remove("over"));
  zone.addEventListener("drop", event => {
    event.preventDefault();
    input.files = event.dataTransfer.files;
    input.form.requestSubmit();
  });
}

for (const radio of all("[data-shows]")) {
  const show = () => { radio.closest("section").querySelector("img").src = radio.dataset.shows; };
  radio.addEventListener("change", show);
  if (radio.checked && one("[value=discard]")) show();
}

if (one("#source")) numberLines(one("#source"), one("#lines"));
if (one("#progress")) followProgress(one("#progress"), one("iframe"));
if (one("#sheet")) takeClicks(one("#sheet"), one("#viewport"), one("aside form"));

function numberLines(source, gutter) {
  const faulty = Number(source.dataset.line), lines = () => source.value.split("\n");
  const draw = () => {
    gutter.replaceChildren(...lines().map((_, index) => Object.assign(
      document.createElement(index + 1 === faulty ? "mark" : "span"), { textContent: `${index + 1}\n` })));
    gutter.scrollTop = source.scrollTop;
  };
  source.addEventListener("input", draw);
  source.addEventListener("scroll", () => { gutter.scrollTop = source.scrollTop; });
  if (faulty) {
    const before = count => lines().slice(0, count).reduce((sum, line) => sum + line.length + 1, 0);
    source.setSelectionRange(before(faulty - 1), before(faulty) - 1);
    source.scrollTop = (faulty - 6) * parseFloat(getComputedStyle(source).lineHeight);
    if (location.hash === "#text") addEventListener("load", () => source.focus({ preventScroll: true }));
  }
  draw();
}

async function followProgress(form, frame) {
  const news = await (await fetch(form.dataset.poll)).json(), bar = form.querySelector("progress");
  if (news.error || news.running === null) return location.reload();
  form.querySelector("span").textContent = news.stage;
  if (news.share === null) bar.removeAttribute("value"); else bar.value = news.share;
  if (news.written.includes("html") && !frame.src) frame.src = frame.dataset.src;
  for (const link of all("[data-suffix]")) link.hidden = !news.written.includes(link.dataset.suffix);
  if (news.running) setTimeout(followProgress, 400, form, frame);
  else if (news.written.length) form.remove();
  else location.reload();
}

// A click gives a pixel of the picture, in which (0, 0) is the centre of the top left pixel.
function takeClicks(sheet, viewport, form) {
  const width = Number(sheet.dataset.width), height = Number(sheet.dataset.height);
  const targets = all("[name=target]"), fieldOf = target => form.elements[target.value];
  const pixelsIn = field => field.value.split(";").map(part => part.trim()).filter(Boolean);
  const zoom = one("#zoom"), trace = one("#trace"), magnifier = one("#magnifier");
  const chosen = () => targets.find(target => target.checked);
  const unclicked = () => targets.find(target => !fieldOf(target).value);
  const untyped = () => all("[name$=' value'], [name=time_unit]").find(field => !field.value);
  const pixelAt = event => {
    const box = sheet.getBoundingClientRect();
    return [(event.clientX - box.left) * width / box.width - 0.5, (event.clientY - box.top) * height / box.height - 0.5];
  };

  function prompt() {
    const target = chosen();
    if (target && "many" in target.dataset && fieldOf(target).value)
      return "Click where the trace of this curve should pass. It is then traced again.";
    if (target) return target.dataset.prompt;
    if (untyped()) return "Now type the value of each tick mark, and choose the unit of time.";
    return trace ? "Check the thin lines. To correct one, select it on the right and click on its true line."
      : "Now add the numbers at risk, and press Trace and save.";
  }

  function draw() {
    one("#prompt").textContent = prompt();
    sheet.querySelectorAll("i").forEach(mark => mark.remove());
    for (const [x, y] of targets.flatMap(t => pixelsIn(fieldOf(t))).map(pixel => pixel.split(",").map(Number))) {
      const mark = sheet.appendChild(document.createElement("i"));
      Object.assign(mark.style, { left: `${100 * (x + 0.5) / width}%`, top: `${100 * (y + 0.5) / height}%` });
    }
  }

  function resize() {
    const middle = (start, size, whole) => (start + size / 2) / (whole || 1);
    const across = middle(viewport.scrollLeft, viewport.clientWidth, viewport.scrollWidth);
    const down = middle(viewport.scrollTop, viewport.clientHeight, viewport.scrollHeight);
    const scale = zoom.value * Math.min((viewport.offsetWidth - 4) / width, (viewport.offsetHeight - 4) / height);
    Object.assign(sheet.style, { width: `${width * scale}px`, height: `${height * scale}px` });
    viewport.scrollTo(across * viewport.scrollWidth - viewport.clientWidth / 2, down * viewport.scrollHeight - viewport.clientHeight / 2);
  }

  function change(field, pixels) {
    field.value = pixels.join("; ");
    field.dispatchEvent(new Event("input", { bubbles: true }));
    if (!unclicked() && !untyped()) form.requestSubmit(one("#trace-button"));
  }

  sheet.addEventListener("pointerup", event => {
    const target = chosen();
    if (!target || event.button || document.body.classList.contains("busy")) return;
    const field = fieldOf(target), isCorrection = "many" in target.dataset && field.value;
    const pixels = [...(isCorrection ? pixelsIn(field) : []), pixelAt(event).map(v => v.toFixed(1)).join(",")];
    target.checked = Boolean(isCorrection);
    change(field, pixels);
    if (!isCorrection && unclicked()) unclicked().checked = true;
    else if (!isCorrection && untyped()) untyped().focus();
    draw();
  });

  sheet.addEventListener("pointermove", event => {
    const shown = one("img.over:not([hidden])") || one("#picture"), pen = magnifier.getContext("2d");
    const [x, y] = pixelAt(event), size = magnifier.width, fine = shown.naturalWidth / width;
    const span = size / 5 * shown.naturalWidth / sheet.offsetWidth;
    pen.imageSmoothingEnabled = false;
    pen.clearRect(0, 0, size, size);
    pen.drawImage(shown, (x + 0.5) * fine - span / 2, (y + 0.5) * fine - span / 2, span, span, 0, 0, size, size);
    pen.fillStyle = "#d55e00";
    pen.fillRect(0, size / 2 - 0.5, size, 1);
    pen.fillRect(size / 2 - 0.5, 0, 1, size);
    const top = event.clientY < 2 * size ? event.clientY + 24 : event.clientY - size - 24;
    Object.assign(magnifier.style, { left: `${event.clientX + 24}px`, top: `${top}px` });
    magnifier.hidden = false;
  });
  sheet.addEventListener("pointerleave", () => { magnifier.hidden = true; });

  for (const button of all("[data-undo]")) {
    const field = form.elements[button.dataset.undo];
    button.addEventListener("click", () => {
      targets.find(target => fieldOf(target) === field).checked = true;
      change(field, pixelsIn(field).slice(0, -1));
    });
  }
  form.addEventListener("input", draw);
  zoom.addEventListener("input", resize);
  addEventListener("resize", resize);
  for (const view of all("[name=view]"))
    view.addEventListener("change", () => all("img.over").forEach(image => { image.hidden = image.id !== view.value; }));

  // The zoom, the place and the curve being corrected survive the reload that follows each trace.
  const key = one("#picture").src, view = JSON.parse(sessionStorage.getItem(key) || "{}");
  addEventListener("pagehide", () => sessionStorage.setItem(key, JSON.stringify(
    { zoom: zoom.value, left: viewport.scrollLeft, top: viewport.scrollTop, target: chosen()?.value })));
  zoom.value = view.zoom || 1;
  const first = unclicked() || targets.find(target => target.value === view.target);
  if (first) first.checked = true;
  draw();
  resize();
  viewport.scrollTo(view.left || 0, view.top || 0);
}
