"""Spectra, fluids, pore sizes and permeability."""
