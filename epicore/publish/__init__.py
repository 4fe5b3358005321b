"""From notebooks to figures, reports and the book. Only `check` is meant to work without `epicore[book]`."""
