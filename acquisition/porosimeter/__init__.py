"""The gas porosimeter and its runs."""
