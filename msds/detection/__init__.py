"""Records against a background: detectors, thresholds and alarms."""
