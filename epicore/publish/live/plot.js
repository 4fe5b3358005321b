// The drawing. Its text and grid take their colours from live.css, and so follow the theme.

const STRETCHES = 400;
const DECADES = 15; // of a log scale, below the peak: a dying epidemic would otherwise flatten everything else
const LARGEST = 1e300; // Plotly's axes overflow beyond this

function loadPlotly(address) {
  if (window.Plotly) return Promise.resolve();
  // The page's own MathJax must be left alone.
  window.PlotlyConfig = { MathJaxConfig: "local" };
  return new Promise((onload, onerror) =>
    document.head.append(Object.assign(document.createElement("script"), { src: address, onload, onerror })),
  );
}

function draw(element, { example, columns, fine }, log) {
  const drawable = (value) => (Math.abs(value) > LARGEST || (log && value <= 0) ? null : value);
  const curves = (run, parts) => example.curves.map(({ state, column, colour, dash }) => {
    const { x, y } = thin(run[column], STRETCHES), own = parts === 1;
    const line = own ? { color: colour, dash, width: 2 } : { color: colour, dash: "5px,4px", width: 1.5 };
    const about = { name: own ? state : `${state} at h/${parts}`, legendgroup: state, showlegend: own };
    return { x: x.map((step) => step / parts), y: y.map(drawable), mode: "lines", line, ...about };
  });
  const traces = [...(columns ? curves(columns, 1) : []), ...(fine ? curves(fine.columns, fine.parts) : [])];
  const axis = (text) => ({ title: { text, standoff: 6 }, fixedrange: true, zeroline: false, ticklabelstandoff: 3 });
  const yaxis = { ...axis(`${example.unit}${log ? " (log scale)" : ""}`), exponentformat: "power", hoverformat: ".5~g" };
  if (log) {
    const powers = traces.flatMap(({ y }) => y.filter(Boolean).map(Math.log10));
    const high = powers.length ? Math.max(...powers) : 0, low = Math.max(Math.min(high, ...powers), high - DECADES);
    const margin = 0.04 * (high - low) + 0.02;
    const dtick = high - low > 2 && high - low < 7 ? 1 : null; // Plotly would label every 2 and 5 as well.
    Object.assign(yaxis, { type: "log", range: [low - margin, high + margin], dtick });
  } else {
    Object.assign(yaxis, { type: "linear", rangemode: "tozero" });
  }
  const layout = {
    xaxis: { ...axis("step n"), type: "linear", range: [0, example.steps], exponentformat: "none" },
    yaxis,
    width: element.clientWidth,
    height: element.clientHeight,
    margin: { l: 76, r: 18, t: 30, b: 42, autoexpand: false },
    showlegend: true,
    legend: { orientation: "h", x: 0, y: 1, yanchor: "bottom", traceorder: "normal", uirevision: example.name },
    font: { family: getComputedStyle(element).fontFamily, size: 13 },
    hovermode: "x",
    dragmode: false,
    paper_bgcolor: "rgba(0,0,0,0)",
    plot_bgcolor: "rgba(0,0,0,0)",
  };
  return Plotly.react(element, traces, layout, { displayModeBar: false, typesetMath: false, showTips: false });
}
