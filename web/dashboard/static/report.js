// Shrinks a long report, such as one with many alerts, until it prints on one sheet.

const SHEET_PX = (255 / 25.4) * 96; // Letter less its margins, which is shorter than A4.
const main = document.querySelector("main");

addEventListener("beforeprint", () => {
  main.style.removeProperty("--fit");
  const { top } = main.firstElementChild.getBoundingClientRect();
  const { bottom } = main.lastElementChild.getBoundingClientRect();
  main.style.setProperty("--fit", Math.min(1, SHEET_PX / (bottom - top)));
});

document.querySelector("[data-print]").addEventListener("click", () => print());
