"""From a run to its result, and from results to a plug's values."""
