"""Live panels: a paper's examples, run in the reader's browser from the same equations as the numba code."""

from epicore.publish.live.panel import panel_files, panel_html

__all__ = ["panel_files", "panel_html"]
