"""A background and its alarms, in the formats that other tools open."""
