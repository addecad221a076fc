"""The public name of `suite.verdicts`: a checked number, and the ways to judge it."""

from linkfield.verification.suite.verdicts import *  # noqa: F403
