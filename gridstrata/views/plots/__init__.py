"""Runs, comparisons and studies as HoloViews objects. The exported figures are made of these."""
