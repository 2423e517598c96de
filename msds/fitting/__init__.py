"""From a survey to a background: the pipeline, and the ways to judge its result."""
