"""Profiles: tables with one row a period, their layouts, their times, and what their columns name."""
