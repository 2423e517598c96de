"""The dashboard's style sheet and logo."""
