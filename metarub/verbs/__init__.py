"""The verbs that join the layers: `run`, `check`, `init` and `status`."""
