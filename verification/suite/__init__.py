"""What `verify` is made of: verdicts, the runner, the search for counterexamples, and the report."""
