"""Instants, calendars and time scales."""
