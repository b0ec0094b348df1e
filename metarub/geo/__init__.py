"""Regions, friction, travel times and the network, from boundaries and rasters."""
