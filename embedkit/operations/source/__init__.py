"""An input that is to be decoded, as `convert`, `check` and `compare` read it."""
