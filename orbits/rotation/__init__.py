"""The bodies' rotation, shapes and body-fixed frames."""
