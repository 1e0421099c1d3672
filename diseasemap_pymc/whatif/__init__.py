"""Questions about other rows than the fitted ones: the design of changed rows, times the draws."""
