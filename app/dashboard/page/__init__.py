"""What every view is built from: the open page, safe HTML, controls and plots."""
