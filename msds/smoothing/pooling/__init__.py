"""The parts of the pooled method: directions, their smoothing along energy, and their scores over the map."""
