// The controls of a panel. Nothing is computed or drawn until it nears the viewport.

const MARKUP = `
  <div class="live-bar">
    <label class="live-example">Example <select></select></label>
    <label><input type="checkbox"> Log scale</label>
    <button type="button">Reset</button>
  </div>
  <div class="live-plot" role="img"></div>
  <p class="live-dashed"></p>
  <p class="live-threshold" role="status"></p>
  <div class="live-sliders"></div>
  <p class="live-warning" role="alert"></p>
  <p class="live-rerun">To <span class="live-aim"></span> at this setting: <code class="live-command"></code></p>`;
const DASHED = "Dashed: the same scheme at a step of h/#, which approximates the differential equations.";
const SLIDER = `<span><var></var><sub></sub> <span></span></span><b aria-hidden="true"></b><input type="range" min="0">`;

function brief(value) {
  const size = Math.abs(value);
  const text = size && (size < 1e-4 || size >= 1e6) ? value.toExponential(3) : value.toPrecision(5);
  return text.replace(/(\.\d*?)0*(?=e|$)/, "$1").replace(/\.(?=e|$)/, "").replace("e+", "e").replace("Infinity", "∞");
}

function command(key, figure, overrides) {
  const option = ([name, value]) => ` -p ${name} ${Array.isArray(value) ? `"[${value}]"` : value}`;
  return `epicore run ${key}${figure && ` --figure ${figure}`}${Object.entries(overrides).map(option).join("")}`;
}

function describe({ R0, multiplier, period, reason }) {
  if (reason) return ["No threshold", `: ${reason}`];
  const verdict = Math.abs(R0 - 1) < 1e-9 ? "on the threshold" : `a small infection ${R0 > 1 ? "grows" : "dies out"}`;
  const span = period > 1 ? `per period of ${period} steps` : "per step";
  return [`R₀ = ${brief(R0)}`, `: ${verdict}.\nMultiplier ${brief(multiplier)} ${span}.`];
}

function compute(model, example) {
  const run = simulate(model.step, example.params, historyOf(model, example.initial), example.steps);
  const fine = refined(model, example);
  return { example, columns: run.columns, fine, threshold: threshold(model, example), warnings: warnings(model, run) };
}

function mount(paper) {
  const plotly = new URL("plotly.min.js", document.currentScript.src).href;
  const panel = document.getElementById(`live-${paper.key}`);
  panel.innerHTML = MARKUP;
  panel.hidden = false;
  const [select, log, reset] = ["select", "[type=checkbox]", "button"].map((part) => panel.querySelector(part));
  const [plot, dashed, status, sliders, warning, aim, rerun] = "plot dashed threshold sliders warning aim command"
    .split(" ").map((part) => panel.querySelector(`.live-${part}`));
  let controls = [], near = false;

  function choose() {
    controls = paper.examples[select.selectedIndex].sliders.map((slider) => {
      const label = Object.assign(document.createElement("label"), { innerHTML: SLIDER });
      const [letter, index, meaning, output, input] = label.querySelectorAll("span > *, b, input");
      [letter.textContent, index.textContent] = slider.symbol;
      input.setAttribute("aria-label", `${slider.name} ${slider.meaning}`);
      meaning.textContent = slider.meaning;
      Object.assign(input, { name: slider.name, max: slider.stops.length - 1, value: slider.start, oninput: update });
      return { slider, label, input, output };
    });
    sliders.replaceChildren(...controls.map(({ label }) => label));
    update();
  }

  function update() {
    const overrides = {}, refusals = [];
    for (const { slider, label, input, output } of controls) {
      const position = input.valueAsNumber, moved = position !== slider.start;
      if (moved) overrides[slider.name] = (slider.cycles ?? slider.stops)[position];
      if (position in slider.refusals) refusals.push(slider.refusals[position]);
      output.textContent = `${slider.cycles ? "mean " : ""}${brief(slider.stops[position])}`;
      input.setAttribute("aria-valuetext", output.textContent);
      label.classList.toggle("live-moved", moved);
    }
    const example = overridden(paper.examples[select.selectedIndex], overrides);
    aim.textContent = example.figure ? "remake the chapter's figure" : "rerun the chapter";
    rerun.textContent = command(paper.key, example.figure, overrides);
    if (!near) return;
    const result = refusals.length ? { example, warnings: refusals } : compute(paper.models[example.model], example);
    // Kept on the element, so that the numbers behind the drawing can be read.
    panel.result = result;
    if (!refusals.length) dashed.textContent = result.fine ? DASHED.replace("#", result.fine.parts) : "";
    const [lead, rest] = result.threshold ? describe(result.threshold) : ["Outside the model's domain", "."];
    status.replaceChildren(Object.assign(document.createElement("strong"), { textContent: lead }), rest);
    if (warning.textContent !== result.warnings.join(" ")) warning.textContent = result.warnings.join(" ");
    redraw();
  }

  function redraw() {
    if (!window.Plotly || !panel.result || !plot.clientWidth) return;
    const { example, columns } = panel.result;
    const end = ({ state, column }) => `${state} ends at ${brief(columns[column].at(-1))}`;
    const ends = columns ? example.curves.map(end) : [];
    plot.setAttribute("aria-label", `The run against the step: ${ends.join(", ") || "there is none"}.`);
    panel.drawn = draw(plot, panel.result, log.checked);
  }

  select.append(...paper.examples.map(({ title, name }) => new Option(title, name)));
  select.onchange = reset.onclick = choose;
  log.onchange = redraw;
  choose();
  new ResizeObserver(redraw).observe(plot);
  const watcher = new IntersectionObserver((entries) => {
    if (!entries.some((entry) => entry.isIntersecting)) return;
    watcher.disconnect();
    near = true;
    update();
    loadPlotly(plotly).then(redraw, () => (plot.textContent = "The plotting script could not be loaded."));
  }, { rootMargin: "600px" });
  watcher.observe(panel);
}
