// The check under an exercise. Its answers are written by freqsev_helpers/book/notebooks.py.
document.addEventListener("DOMContentLoaded", () => {
  "use strict";

  // What a typed figure may mean, with its commas as thousands or as the decimal mark.
  function readings(typed) {
    const text = typed.replace(/[\s%]/g, "").replace("−", "-");
    return [text.replaceAll(",", ""), text.replace(",", ".")].filter(Boolean).map(Number).filter(Number.isFinite);
  }

  function verdict(typed, { value, within }) {
    if (!typed.trim()) return "";
    const numbers = readings(typed);
    if (!numbers.length) return "Give a number";
    return numbers.some((number) => Math.abs(number - value) <= within) ? "✓ Right" : "✗ Not yet";
  }

  for (const box of document.querySelectorAll("[data-answers]")) {
    const answers = JSON.parse(atob(box.dataset.answers));
    const form = box.appendChild(document.createElement("form"));
    const line = '<label><span></span><input type="text" autocomplete="off"><output></output></label>';
    form.innerHTML = `${line.repeat(answers.length)}<button>Check</button>`;
    answers.forEach((answer, k) => {
      const [name, input, output] = form.children[k].children;
      name.textContent = answer.label;
      input.addEventListener("input", () => (output.textContent = ""));
      form.addEventListener("submit", () => (output.textContent = verdict(input.value, answer)));
    });
    form.addEventListener("submit", (event) => event.preventDefault());
  }
});
