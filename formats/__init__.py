"""Run files, vendor files, tables and well logs."""
