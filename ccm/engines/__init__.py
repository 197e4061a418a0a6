"""One folder an engine. `solving` starts the chosen one, and `tracing` names its steps."""
