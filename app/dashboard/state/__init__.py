"""What outlives a page: the survey, the fits, the selection and the jobs. No Panel, so it is tested with no browser."""
