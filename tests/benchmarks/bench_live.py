"""Milliseconds from a slider's move to the redrawn panel, in Chromium: run, threshold, drawing and layout.

Every slider of every example is dragged through its range. The aim is under 50 ms. On a busy machine, read the
processor time, which counts all that the page's own thread did.

python tests/benchmarks/bench_live.py [PAPER]...
"""

import statistics
import sys
import tempfile
from pathlib import Path

from epicore import papers
from tests.browser.chromium import find_chromium, launch, serve, visit
from tests.browser.panels import move, ready, write_panels

MOVES = 8  # of each slider
DRAG = """async (slider, share) => {
  const panel = slider.closest(".live"), start = performance.now();
  slider.value = Math.round(share * slider.max);
  slider.dispatchEvent(new Event("input"));
  await panel.drawn;
  panel.getBoundingClientRect();
  return performance.now() - start;
}"""


def measure(panel, session, name):
    """The elapsed and the processor time of each move."""

    def processor():
        metrics = session.send("Performance.getMetrics")["metrics"]
        return 1000 * next(metric["value"] for metric in metrics if metric["name"] == "ThreadTime")

    move(panel, name)
    for slider in panel.get_by_role("slider").element_handles():
        for k in range(MOVES):
            start = processor()
            yield slider.evaluate(DRAG, k * 3 % MOVES / (MOVES - 1)), processor() - start


def main(keys):
    if not find_chromium():
        return print("Skipped: no chromium on the PATH.")
    chosen = [papers.load(key) for key in keys or papers.keys()]
    print(f"{'example':36}{'steps':>7}{'median':>8}{'worst':>7}{'processor: median':>19}{'worst':>7}")
    with tempfile.TemporaryDirectory() as folder, serve(folder) as site, launch() as browser:
        write_panels(Path(folder), chosen)
        for paper in chosen:
            with visit(browser, site, f"{paper.key}.html", viewport={"width": 760, "height": 900}) as page:
                panel, session = ready(page), page.context.new_cdp_session(page)
                session.send("Performance.enable")
                for name, example in paper.examples.items():
                    elapsed, processor = zip(*measure(panel, session, name), strict=True)
                    print(
                        f"{paper.key + ' ' + name:36}{example.steps:7}{statistics.median(elapsed):8.1f}"
                        f"{max(elapsed):7.1f}{statistics.median(processor):19.1f}{max(processor):7.1f}",
                        flush=True,
                    )


if __name__ == "__main__":
    main(sys.argv[1:])
