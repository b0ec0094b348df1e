"""Figures, maps, the HTML report and GIS files."""
