"""Safety margins, the error budget, the step guard, recovery and the bounds monitor."""
