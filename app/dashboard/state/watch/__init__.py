"""Watching a drive: where its records come from, the thread that checks them, and the alarms."""
