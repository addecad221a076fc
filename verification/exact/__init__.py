"""The equation written again, plainly, for the checks: its convolution and manufactured solutions."""
