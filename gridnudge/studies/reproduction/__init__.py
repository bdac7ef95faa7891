"""The paper's results, run again: `gridnudge reproduce`."""
