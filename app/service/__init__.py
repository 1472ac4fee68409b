"""What holds the service together: wiring, server, settings, logs, metrics, errors, access and keys."""
