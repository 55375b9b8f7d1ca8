"use strict";
// Sorts the table of settings by the heading that is chosen, by numbers where a cell has one.
const table = document.getElementById("settings");
const headings = [...table.tHead.rows[0].cells];

function sortBy(heading, column) {
  const direction = heading.getAttribute("aria-sort") === "ascending" ? -1 : 1;
  const keyed = [...table.tBodies[0].rows].map((row) => {
    const text = row.cells[column].textContent;
    return { row, text, number: text.startsWith("<") ? 0 : Number(text.split(/[ %]/)[0].replaceAll(",", "")) };
  });
  keyed.sort((a, b) => {
    if (isNaN(a.number) !== isNaN(b.number)) return isNaN(a.number) ? 1 : -1;
    return direction * (isNaN(a.number) ? a.text.localeCompare(b.text) : a.number - b.number);
  });
  const body = document.createElement("tbody");
  keyed.forEach(({ row }) => body.append(row.cloneNode(true)));
  table.tBodies[0].replaceWith(body);
  headings.forEach((other) => other.removeAttribute("aria-sort"));
  heading.setAttribute("aria-sort", direction > 0 ? "ascending" : "descending");
}

headings.forEach((heading, column) => {
  heading.tabIndex = 0;
  heading.addEventListener("click", () => sortBy(heading, column));
  heading.addEventListener("keydown", (event) => event.key === "Enter" && sortBy(heading, column));
});
