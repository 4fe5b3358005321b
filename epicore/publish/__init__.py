"""From notebooks to figures, reports and the book. All but `outputs` and `settings` need `epicore[book]`."""
