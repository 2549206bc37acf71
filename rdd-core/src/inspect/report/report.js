"use strict";

/** @typedef {{key: string, stage: number, job: number, partition: number, thread: number,
 *             start: number, length: number, failed: boolean}} Task */

const LABEL_WIDTH = 64;
const AXIS_HEIGHT = 20;
const TASKS_LISTED = 12;

/** @returns {Task[]} */
function readTasks() {
  const numbers = JSON.parse(document.getElementById("task-data")?.textContent ?? "[]");
  const all = [];
  for (let at = 0; at < numbers.length; at += 8) {
    const [group, stage, job, partition, thread, start, length, failed] = numbers.slice(at, at + 8);
    all.push({ key: `${group}-${stage}`, stage, job, partition, thread, start: start / 1e6, length: length / 1e6, failed: !!failed });
  }
  return all;
}

const tasks = readTasks();
const canvas = document.getElementById("timeline");
const threads = tasks.reduce((most, task) => Math.max(most, task.thread + 1), 1);
const rowHeight = Math.max(4, Math.min(24, Math.floor(480 / threads)));
const seconds = Math.max(Number(canvas?.dataset.seconds), 1e-6);
/** @type {string | null} */
let chosen = null;

/** @param {number} time */
function duration(time) {
  return time < 1 ? `${(time * 1e3).toFixed(time < 0.01 ? 2 : 0)} ms` : `${time.toFixed(2)} s`;
}

function drawTimeline() {
  if (!canvas) return;
  const [width, height] = [canvas.clientWidth, threads * rowHeight + AXIS_HEIGHT];
  canvas.style.height = `${height}px`;
  [canvas.width, canvas.height] = [width * devicePixelRatio, height * devicePixelRatio];
  const pen = canvas.getContext("2d");
  pen.scale(devicePixelRatio, devicePixelRatio);
  const style = getComputedStyle(document.body);
  const colours = [0, 1, 2, 3, 4, 5].map((nth) => style.getPropertyValue(`--c${nth}`));
  const failed = style.getPropertyValue("--failed");
  const scale = (width - LABEL_WIDTH) / seconds;

  for (const task of tasks) {
    pen.globalAlpha = chosen === null || chosen === task.key ? 1 : 0.3;
    pen.fillStyle = task.failed ? failed : colours[task.stage % colours.length];
    pen.fillRect(LABEL_WIDTH + task.start * scale, task.thread * rowHeight, Math.max(task.length * scale - 1, 1), rowHeight - 2);
  }
  pen.globalAlpha = 1;
  pen.fillStyle = style.getPropertyValue("--faint");
  pen.font = "12px system-ui, sans-serif";
  pen.textBaseline = "middle";
  for (let thread = 0; thread < threads; thread += Math.ceil(14 / rowHeight)) {
    pen.fillText(`thread ${thread}`, 0, (thread + 0.5) * rowHeight);
  }
  for (let tick = 0; tick <= 5; tick++) {
    pen.textAlign = tick === 0 ? "left" : tick === 5 ? "right" : "center";
    pen.fillText(tick ? duration((seconds * tick) / 5) : "0", LABEL_WIDTH + (seconds * scale * tick) / 5, height - AXIS_HEIGHT / 2);
  }
}

/** @param {Element} holder @param {Task[]} own */
function listTasks(holder, own) {
  const note = document.createElement("p");
  note.className = "faint";
  note.textContent = own.length > TASKS_LISTED ? `The slowest ${TASKS_LISTED} of ${own.length} tasks:` : own.length ? "Tasks, slowest first:" : "No tasks.";
  const slowest = own.sort((a, b) => b.length - a.length).slice(0, TASKS_LISTED);
  const rows = slowest.map((task) => [task.job, task.partition, task.thread, duration(task.start), duration(task.length), task.failed ? "failed" : "done"]);
  const table = document.createElement("table");
  (own.length ? [["Job", "Partition", "Thread", "Start", "Time", "Outcome"], ...rows] : []).forEach((texts, nth) => {
    table.insertRow().append(...texts.map((textContent) => Object.assign(document.createElement(nth ? "td" : "th"), { textContent, className: "n" })));
  });
  holder.replaceChildren(note, table);
}

/** Opens a stage's panel and closes any other. @param {string | null} key */
function choose(key) {
  const panel = document.getElementById(`stage-${key}`);
  chosen = panel ? key : null;
  document.querySelectorAll(".panel:not([hidden])").forEach((open) => (open.hidden = true));
  document.querySelectorAll("[data-stage]").forEach((part) => part.classList.toggle("chosen", part.dataset.stage === chosen));
  if (panel) {
    panel.hidden = false;
    panel.closest("details").open = true;
    listTasks(panel.querySelector(".tasks"), tasks.filter((task) => task.key === key));
    panel.scrollIntoView({ block: "nearest" });
  }
  // The address keeps the choice when the page reloads.
  history.replaceState(null, "", `#${chosen ?? ""}`);
  drawTimeline();
}

/** @param {MouseEvent} event @returns {Task | undefined} */
function taskAt(event) {
  const perPixel = seconds / (canvas.clientWidth - LABEL_WIDTH);
  const [time, thread] = [(event.offsetX - LABEL_WIDTH) * perPixel, Math.floor(event.offsetY / rowHeight)];
  return tasks.find((task) => task.thread === thread && task.start - perPixel <= time && time <= task.start + task.length + perPixel);
}

/** @param {Event} event */
function toggleStage(event) {
  const key = event.target.closest("[data-stage]")?.dataset.stage;
  if (key) choose(key === chosen ? null : key);
}

document.addEventListener("click", toggleStage);
document.addEventListener("keydown", (event) => event.key === "Enter" && toggleStage(event));
canvas?.addEventListener("click", (event) => choose(taskAt(event)?.key ?? null));
canvas?.addEventListener("mousemove", (event) => {
  const task = taskAt(event);
  canvas.title = task ? `Job ${task.job}, stage ${task.stage + 1}, partition ${task.partition}: ${duration(task.length)}` : "";
});
addEventListener("resize", drawTimeline);
matchMedia("(prefers-color-scheme: dark)").addEventListener("change", drawTimeline);
choose(location.hash.slice(1));

// A run that was killed leaves its page marked as live, so watching stops once the file is stale.
if ("live" in document.body.dataset && Date.now() - Date.parse(document.lastModified) < 600_000) {
  setTimeout(() => location.reload(), 3000);
}
