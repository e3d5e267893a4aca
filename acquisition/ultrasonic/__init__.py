"""The pressure cell and its runs."""
