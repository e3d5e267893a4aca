"""NMR on plugs, and the page of one measurement."""
