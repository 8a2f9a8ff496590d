"""The paper's experiments, its figures, and its numbers beside ours."""
