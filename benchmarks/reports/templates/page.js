"use strict";

const isBlank = (cell) => !cell.textContent || cell.classList.contains("apart");

function sortBy(header) {
  const body = header.closest("table").tBodies[0];
  const sign = header.getAttribute("aria-sort") === "ascending" ? -1 : 1;
  for (const other of header.parentElement.cells) other.removeAttribute("aria-sort");
  header.setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
  const collator = new Intl.Collator("en", { numeric: true });
  const cells = Array.from(body.rows, (row) => row.cells[header.cellIndex]);
  cells.sort((a, b) => {
    if (isBlank(a) || isBlank(b)) return isBlank(a) - isBlank(b); // blanks last
    if ("value" in a.dataset) return sign * (a.dataset.value - b.dataset.value);
    return sign * collator.compare(a.textContent, b.textContent);
  });
  for (const cell of cells) body.append(cell.parentElement);
}

// An agent is switched on or off in every scenario at once.
function show(agent, isShown) {
  for (const part of document.querySelectorAll(`[data-agent="${agent}"]`)) {
    part.classList.toggle("off", !isShown);
    for (const box of part.querySelectorAll("input")) box.checked = isShown;
  }
}

function highlight(section, agent) {
  for (const part of section.querySelectorAll("g[data-agent]")) {
    part.classList.toggle("dim", agent !== undefined && part.dataset.agent !== agent);
  }
}

for (const header of document.querySelectorAll("th")) {
  header.addEventListener("click", () => sortBy(header));
}
for (const legend of document.querySelectorAll(".legend")) {
  const section = legend.closest("details");
  const labels = legend.querySelectorAll("label");
  for (const label of labels) {
    label.addEventListener("change", (event) => show(label.dataset.agent, event.target.checked));
  }
  for (const button of legend.querySelectorAll("button")) {
    button.addEventListener("click", () => {
      for (const label of labels) show(label.dataset.agent, button.value === "all");
    });
  }
  section.addEventListener("mouseover", (event) => {
    highlight(section, event.target.closest("[data-agent]:not(.off)")?.dataset.agent);
  });
  section.addEventListener("mouseleave", () => highlight(section));
}
