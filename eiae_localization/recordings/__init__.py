"""Bags, drive folders and NGSIM files."""
