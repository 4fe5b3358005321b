// One filter for all the ledgers on a page. Without scripts, they are shown whole.
document.addEventListener("DOMContentLoaded", () => {
  const groups = [...document.querySelectorAll(".ledger details")];
  if (document.querySelectorAll(".ledger tbody").length < 10) return;
  const opened = groups.map((group) => group.open);
  const kinds = ["conclusion", "proof", "slip", "unchecked", "reproduced"];
  const form = document.createElement("form");
  form.className = "ledger-filter";
  form.innerHTML = `
    <label>Show <select name="kind"><option value="">all</option><option>${kinds.join("<option>")}</select></label>
    <label>containing <input name="words" type="search" placeholder="Theorem 3"></label>
    <output name="count"></output>`;
  const first = groups[0].closest(".ledger");
  (document.querySelectorAll(".ledger").length > 1 ? first.closest("section") : first).before(form);

  const plain = (text) => text.toLowerCase().normalize("NFKD").replaceAll("−", "-").replace(/\s+/g, " ");
  form.addEventListener("submit", (event) => event.preventDefault());
  form.addEventListener("input", () => {
    const kind = form.elements.kind.value;
    const words = plain(form.elements.words.value.trim());
    let shown = 0;
    groups.forEach((group, i) => {
      const about = [...group.querySelectorAll(":scope > :is(summary, p)")];
      const entries = [...group.querySelectorAll("tbody")];
      for (const entry of entries) {
        const text = [...about, ...entry.querySelectorAll("td")].map((node) => node.textContent).join(" ");
        entry.hidden = (kind && group.className !== kind) || !plain(text).includes(words);
        shown += !entry.hidden;
      }
      group.hidden = entries.every((entry) => entry.hidden);
      group.open = kind || words ? true : opened[i];
    });
    form.elements.count.value = kind || words ? `${shown} ${shown === 1 ? "entry" : "entries"}` : "";
  });

  // A link to a cause unfolds it, even if it was filtered out.
  const reveal = () => {
    const target = groups.find((group) => group.id && `#${group.id}` === location.hash);
    if (!target) return;
    form.reset();
    form.dispatchEvent(new Event("input"));
    target.open = true;
    target.scrollIntoView();
  };
  window.addEventListener("hashchange", reveal);
  reveal();
});
