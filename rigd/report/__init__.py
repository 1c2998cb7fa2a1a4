"""Plots, and the test report."""
