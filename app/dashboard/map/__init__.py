"""The one map."""
